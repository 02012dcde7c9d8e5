"""A device or service that serves its readings as JSON over HTTP."""

from pvsentry.errors import InputError
from pvsentry_collector.feed import Batch, SourceDown
from pvsentry_collector.messages.mapping import Mapper
from pvsentry_collector.messages.web import Web
from pvsentry_site.site import Site
from pvsentry_site.sources.messages import HttpPollSource


class WebDevice:
    """Fetches one document, and maps it."""

    def __init__(self, source: HttpPollSource, site: Site) -> None:
        self._url = source.address
        self._mapper = Mapper(source, site)
        self._web = Web(source, site.folder, by_host=source.url is None)

    def read(self, instant: int) -> Batch:
        """Return the readings in the document."""
        batch = Batch()
        try:
            self._mapper.add_document(batch, self._web.json(self._url), instant, {})
        except InputError as error:
            raise SourceDown(f"its answer is of no use: {error}") from None
        if batch.rejects and not batch.readings:
            raise SourceDown(f"its answer is of no use: {batch.rejects[0].reason}")
        return batch

    def close(self) -> None:
        """Release the connection."""
        self._web.close()
