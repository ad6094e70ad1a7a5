"""Summaries for Jupyter."""

from collections.abc import Mapping
from html import escape


def html_table(title: str, rows: Mapping[str, str]) -> str:
    lines = (f"<tr><th>{key}</th><td>{escape(value)}</td></tr>" for key, value in rows.items())
    return f"<table><caption>{title}</caption>{''.join(lines)}</table>"
