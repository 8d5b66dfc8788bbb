"""What every table of a case shares."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A key that can be written in several forms is a field `stated_KEY`, with the key as its
    alias. The property named after the key then has one form, which is what the code reads."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @classmethod
    def key_names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]
