"""Telling the user, in the browser, that the server behind a live page has gone."""

from typing import Any

from bokeh.models import CustomJS

_LOST = (
    "The connection to the server is lost, so this page no longer updates. "
    "Start daskchemo explore, or your tunnel, again, and reload."
)
_SILENT = "The server is not answering, so this page may be out of date."
_ASK_MILLISECONDS, _WAIT_MILLISECONDS = 3000, 10_000
_BANNER = """
const say = (message) => {
  document.getElementById("connection")?.remove()
  if (!message) return
  const banner = Object.assign(document.createElement("div"), {id: "connection", role: "alert"})
  banner.textContent = message
  banner.style = `position: fixed; inset: 0 0 auto; z-index: 1000; padding: 10px;
    font: bold 14px sans-serif; color: white; background: #9c4400`
  document.body.append(banner)
}
"""
_ON_LOSS = "window.connection_lost = true; say(message)"
# A suspended server, or a tunnel that hangs, closes nothing. Only a question finds that out.
_KEEP_ASKING = """
const ask = async () => {
  if (window.connection_lost) return
  const late = setTimeout(() => window.connection_lost || say(message), wait)
  await fetch("static/js/bokeh.min.js", {method: "HEAD", cache: "no-store"}).catch(() => {})
  clearTimeout(late)
  if (!window.connection_lost) say("")
  setTimeout(ask, period)
}
setTimeout(ask, period)
"""


def watch_connection(document: Any) -> None:
    """Show a banner on a served Bokeh document when its server stops or falls silent."""
    if hasattr(document, "config"):  # since Bokeh 3.8; a restarted server would not know the page
        document.config.reconnect_session = False
    lost = CustomJS(args={"message": _LOST}, code=_BANNER + _ON_LOSS)
    document.js_on_event("connection_lost", lost)
    arguments = {"message": _SILENT, "period": _ASK_MILLISECONDS, "wait": _WAIT_MILLISECONDS}
    document.js_on_event("document_ready", CustomJS(args=arguments, code=_BANNER + _KEEP_ASKING))
