"""Cutting a long list into pages."""

from pydantic import BaseModel, ConfigDict, Field

from rollforward_server._services.views import Item, Page


class Paging(BaseModel):
    model_config = ConfigDict(extra="forbid")

    limit: int = Field(50, ge=1, le=1000, description="Items on a page.")
    offset: int = Field(0, ge=0, le=10**9, description="Items to skip.")

    def page(self, items: list[Item]) -> Page[Item]:
        """From up to `limit` + 1 items, the last of which only shows that there are more."""
        more = len(items) > self.limit
        return Page(
            items=items[: self.limit], next_offset=self.offset + self.limit if more else None
        )
