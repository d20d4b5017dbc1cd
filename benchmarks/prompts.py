"""What the real-answer suite asks a model. All of it is invented."""

from typing import Any

from psc_local import Grammar

Task = tuple[str | dict[str, Any], str]
"""A bundled grammar's name or a schema, and a prompt."""


def grammar_of(task: Task) -> Grammar:
    """A schema is read as `Model.extract` reads one."""
    if isinstance(task[0], str):
        return Grammar.builtin(task[0])
    return Grammar.from_json_schema(task[0], whitespace="spaced", close_objects=True)


def _record(**fields: Any) -> dict[str, Any]:
    properties = {key: {"type": of} if isinstance(of, str) else of for key, of in fields.items()}
    return {"type": "object", "properties": properties, "required": list(fields)}


def _list(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}


WRITING: dict[str, Task] = {
    "go": ("go", "Write a program that counts the words of a file and prints the ten commonest."),
    "java": ("java", "Write a class for a bank account with deposit, withdraw and a history."),
    "sql": (
        "sql",
        "From customers, orders, order_items and products, report each customer's name, number of "
        "orders, total spent, dearest product and last order date, with two common table "
        "expressions.",
    ),
    "schema": (
        _record(
            books=_list(_record(title="string", author="string", year="integer", plot="string"))
        ),
        "Invent four novels, each with a sentence about its plot.",
    ),
}

EXTRACTING: list[Task] = [
    (
        _record(
            name="string", email="string", company="string", job_title="string", phone="string"
        ),
        "Extract the contact: Hello, this is Ingrid Halvorsen, a senior procurement manager at "
        "Northfield Marine Supplies. Write to ingrid.halvorsen@northfield.example or ring "
        "+47 555 01 234 after lunch.",
    ),
    (
        _record(
            invoice_number="string",
            customer="string",
            items=_list(_record(description="string", quantity="integer", unit_price="number")),
        ),
        "Extract the invoice: Invoice INV-20931 for Calloway Dental Clinic. We delivered 12 boxes "
        "of nitrile gloves at 8.50 each, 3 ultrasonic scaler tips at 41.25 each and 20 packs of "
        "cotton rolls at 2.10 each. Payment is due in thirty days.",
    ),
    (
        _record(people=_list(_record(name="string", age="integer", city="string"))),
        "List the people: Tomasz Wieczorek, 44, runs a bakery in Krakow. His cousin Amara Okafor "
        "is 29 and lives in Port Harcourt, while their friend Lucia Fernandez, aged 61, has "
        "retired to Buenos Aires.",
    ),
    (
        _record(
            severity={"enum": ["low", "medium", "high"]},
            component="string",
            error_message="string",
            steps_to_reproduce=_list({"type": "string"}),
        ),
        "Extract the bug report: The export dialog is badly broken. Open a project with more than "
        "one sheet, choose Export as PDF from the File menu, then untick the first sheet. It "
        "crashes with 'index out of range in page layout' every time.",
    ),
]

MISLEADING: list[Task] = [
    (
        "go",
        """Translate this to Go:
```java
static int longestRun(int[] values) {
    int best = 0, run = 0;
    for (int i = 0; i < values.length; i++) {
        run = i > 0 && values[i] == values[i - 1] ? run + 1 : 1;
        best = Math.max(best, run);
    }
    return best;
}
```""",
    ),
    (
        _record(opposites=_list({"type": "string"})),
        "Write the opposite of each sentence, in other words: The shop is open in the morning. The "
        "shop is full of people. The people are in a hurry. The morning is bright and warm. The "
        "prices in the shop are low. The people in the shop are glad of the prices.",
    ),
    (
        _record(rows=_list(_record(n="integer", square="integer", cube="integer"))),
        'Go on to n = 19: {"n": 11, "square": 121, "cube": 1331}, '
        '{"n": 12, "square": 144, "cube": 1728}',
    ),
]
"""The answer echoes the prompt without copying it, so guesses are many and often wrong."""

EDITING: list[Task] = [
    (
        "go",
        """Rename `total` to `sum`, and return 0 for an empty slice:
```go
package stats

import "math"

// Deviation returns the standard deviation of the values.
func Deviation(values []float64) float64 {
	total := 0.0
	for _, value := range values {
		total += value
	}
	mean := total / float64(len(values))
	squares := 0.0
	for _, value := range values {
		squares += (value - mean) * (value - mean)
	}
	return math.Sqrt(squares / float64(len(values)))
}
```""",
    ),
    (
        "java",
        """Make `pop` throw an IllegalStateException when the stack is empty:
```java
public class IntStack {
    private int[] items = new int[16];
    private int size = 0;

    public void push(int item) {
        if (size == items.length) {
            items = java.util.Arrays.copyOf(items, size * 2);
        }
        items[size++] = item;
    }

    public int pop() {
        return items[--size];
    }
}
```""",
    ),
    (
        "sql",
        """Change this query to keep only departments with more than five employees:
```sql
SELECT d.name, COUNT(e.id) AS headcount, AVG(e.salary) AS mean_salary
FROM departments AS d
JOIN employees AS e ON e.department_id = d.id
WHERE e.left_on IS NULL
GROUP BY d.name
ORDER BY mean_salary DESC;
```""",
    ),
]
