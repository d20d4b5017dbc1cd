"""Fill a Pydantic model from a text: python examples/extract.py [MODEL]"""

import sys

from pydantic import BaseModel, Field

from psc_local import Model


class Person(BaseModel):
    name: str = Field(max_length=30)
    age: int = Field(ge=0, le=120)
    city: str = Field(max_length=30)


model = Model(sys.argv[1] if len(sys.argv) > 1 else None)
print(repr(model.extract("Maria is 31 years old and lives in Lisbon.", Person)))
