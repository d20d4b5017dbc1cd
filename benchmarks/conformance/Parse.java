import com.sun.source.util.JavacTask;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.List;
import javax.tools.Diagnostic;
import javax.tools.DiagnosticCollector;
import javax.tools.JavaFileObject;
import javax.tools.ToolProvider;

/** Runs javac's parser alone on COUNT files, from FOLDER/T0.java on; prints a line for each. */
class Parse {
    public static void main(String[] arguments) throws Exception {
        var compiler = ToolProvider.getSystemJavaCompiler();
        var files = compiler.getStandardFileManager(null, null, StandardCharsets.UTF_8);
        var options = List.of("-proc:none", "-source", "25");
        for (int i = 0; i < Integer.parseInt(arguments[1]); i++) {
            var source = files.getJavaFileObjects(Path.of(arguments[0], "T" + i + ".java"));
            var found = new DiagnosticCollector<JavaFileObject>();
            ((JavacTask) compiler.getTask(null, files, found, options, null, source)).parse();
            System.out.println(found.getDiagnostics().stream()
                    .filter(diagnostic -> diagnostic.getKind() == Diagnostic.Kind.ERROR)
                    .map(Diagnostic::getCode)
                    .findFirst()
                    .orElse(""));
        }
    }
}
