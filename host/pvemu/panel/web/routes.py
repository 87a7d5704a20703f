"""The HTTP API, and the page that uses it. Only what lies under /api is public."""

import json
import mimetypes
from typing import Any

from flask import Flask, Response, jsonify, request
from werkzeug.exceptions import HTTPException

from pvemu.errors import InputError
from pvemu.files.cec import MODULES, read_cec
from pvemu.panel.refusal import Refusal
from pvemu.panel.web.access import Access
from pvemu.panel.web.live_report import live_report
from pvemu.panel.web.remote import Remote
from pvemu.panel.web.views import page_view, public_state
from pvemu.reports.script import script_source

# The page keeps the last report, to show it after the end. It then has the page's own policy.
_FOR_REPORTS = (
    f"script-src 'self' {script_source()}; style-src 'self' 'unsafe-inline'; img-src data:; "
    "frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": f"default-src 'self'; {_FOR_REPORTS}",
    "X-Content-Type-Options": "nosniff",
}
_REPORT_HEADERS = {"Content-Security-Policy": f"default-src 'none'; {_FOR_REPORTS}"}
_MOST_NAMES = 50
_EXAMPLE = '{"irradiance_w_m2": 600}'


def _whole(digits: str) -> float:
    """One too long for a float becomes infinity, and is refused as that."""
    return int(digits) if len(digits) < 16 else float(digits)


def _body() -> dict[str, Any]:
    try:
        keys = json.loads(request.get_data(), parse_int=_whole)
    except ValueError as error:
        raise Refusal(400, f"the body must be JSON, such as {_EXAMPLE}: {error}") from None
    if not isinstance(keys, dict):
        raise Refusal(400, f"the body must be a JSON object, such as {_EXAMPLE}")
    return keys


def _with_listed_module(keys: dict[str, Any]) -> dict[str, Any]:
    """The list is read here, since that would hold the loop up."""
    module = keys.get("module")
    if not (isinstance(module, dict) and "cec" in module):
        return keys
    own = dict(module)
    name = str(own.pop("cec"))[:200]
    try:
        return keys | {"module": read_cec(name) | own}
    except InputError as error:
        raise Refusal(400, f"module: cec: {name}: {error}") from None


def make_app(remote: Remote, access: Access) -> Flask:
    mimetypes.add_type("text/javascript", ".js")  # Windows' registry often has it wrong
    app = Flask(__name__)
    app.json.sort_keys = False  # type: ignore[attr-defined]

    def may_control() -> bool:
        return access.may_control(request.headers.get("Authorization", ""))

    @app.before_request
    def admit() -> None:
        access.check_source(request.headers.get("Host", ""), request.headers.get("Origin"))
        if request.method == "POST" and not may_control():
            raise Refusal(401, "send the token printed at start, as 'Authorization: Bearer TOKEN'")

    @app.after_request
    def add_headers(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        response.headers["Cache-Control"] = "no-store"
        if response.status_code == 401:
            response.headers["WWW-Authenticate"] = "Bearer"
        return response

    @app.errorhandler(Refusal)
    def refuse(refusal: Refusal) -> tuple[Response, int]:
        return jsonify(error=refusal.reason), refusal.status

    @app.errorhandler(RecursionError)
    def refuse_depth(error: RecursionError) -> tuple[Response, int]:
        return jsonify(error="the body is nested too deeply"), 400

    @app.errorhandler(HTTPException)
    def fail(error: HTTPException) -> tuple[Response, int]:
        return jsonify(error=f"{request.method} {request.path}: {error.name}"), error.code or 500

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/page/view")
    def view() -> Response:
        index, span_s = (request.args.get(key, 0, type=int) for key in ("input", "span"))
        snapshot = remote.state()
        shown = page_view(snapshot, index, span_s) | {"may_control": may_control()}
        if request.args.get("outline", type=int) != (number := snapshot["outline_number"]):
            shown["outlines"] = remote.outlines(number)
        return jsonify(shown)

    @app.get("/page/modules")
    def modules() -> Response:
        found = MODULES.search(request.args.get("words", "")[:200])
        return jsonify([entry["Name"] for entry in found[:_MOST_NAMES]])

    @app.get("/page/bench")
    def bench() -> Response:
        if not remote.state()["state"]["hands_on"]:
            raise Refusal(409, "a run is only being watched, so nothing is set on the panel")
        return Response(remote.question("bench"), mimetype="application/toml")

    @app.get("/report")
    def report() -> Response:
        return Response(live_report(remote), headers=_REPORT_HEADERS, mimetype="text/html")

    @app.get("/api/state")
    def state() -> Response:
        return jsonify(public_state(remote.state()))

    @app.post("/api/off")
    def off() -> Response:
        return jsonify(public_state(remote.switch_off()))

    @app.post("/api/<any(conditions, profile, score):name>")
    def change(name: str) -> Response:
        return jsonify(public_state(remote.command(name, _body())))

    @app.post("/api/source")
    def source() -> Response:
        return jsonify(public_state(remote.command("source", _with_listed_module(_body()))))

    @app.post("/api/<any(on, play, pause, rewind):name>")
    def press(name: str) -> Response:
        return jsonify(public_state(remote.command(name, {})))

    return app
