"""The base of every config section and of every model's parameters."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

Share = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    """Frozen, and strict about keys. Each field's docstring is its entry in the config reference."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    def given(self) -> dict[str, Any]:
        """The keys that the user set."""
        return self.model_dump(mode="json", exclude_unset=True)
