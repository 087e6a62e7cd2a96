"""A steered `indpb`, which is put into the keywords of `toolbox.mutate` and taken out again."""

from typing import Any


class GeneRate:
    def __init__(self) -> None:
        self.rate: float | None = None
        self._keywords: dict[str, Any] = {}
        self._registered: float | None = None

    def steer(self, keywords: dict[str, Any], rate: float) -> None:
        self.withdraw()
        self._keywords, self.rate = keywords, rate
        self.apply()

    def apply(self) -> None:
        if self.rate is not None:
            self._registered, self._keywords["indpb"] = self._keywords.get("indpb"), self.rate

    def withdraw(self) -> None:
        """Give the mutation back the rate it was registered with, unless the user has set one."""
        if self.rate is None or self._keywords.get("indpb") != self.rate:
            self.rate = None
        elif self._registered is None:
            del self._keywords["indpb"]
        else:
            self._keywords["indpb"] = self._registered
