"""A diagnosis as HTML: a page that stands alone, and the same in a notebook. Neither has a script."""

from .document import notebook_html, page_html

__all__ = ["notebook_html", "page_html"]
