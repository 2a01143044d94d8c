"""HTTP with time-outs, retries, a size limit and certificate checks."""

import http.client
import ssl
import time
import urllib.error
import urllib.request

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.version import __version__

# Seconds: of silence, for a whole answer, and before each further try.
TIME_OUT, DEADLINE, WAITS = 20.0, 300.0, (1.0, 4.0)
_MOST_BYTES = 500_000_000
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


def download(url: str) -> bytes | None:
    """Return the answer's body, or None if the server says that there is no such thing."""
    request = urllib.request.Request(url, headers={"User-Agent": f"napari-morphdiam/{__version__}"})
    for wait in (*WAITS, None):
        try:
            with urllib.request.urlopen(request, timeout=TIME_OUT, context=_tls()) as answer:
                return _body(answer, url)
        except urllib.error.HTTPError as error:
            error.close()
            if error.code == 404:
                return None
            cause, is_final = f"HTTP {error.code}", error.code not in _WORTH_RETRYING
        except (OSError, http.client.HTTPException) as error:
            reason = (
                getattr(error, "reason", error)
                if isinstance(error, urllib.error.URLError)
                else error
            )
            cause, is_final = str(reason), isinstance(reason, ssl.SSLCertVerificationError)
        if is_final or wait is None:
            break
        time.sleep(wait)
    raise MorphdiamError(f"{url}: cannot download it ({cause}); check the connection, or try later")


def _body(answer: http.client.HTTPResponse, url: str) -> bytes:
    body, deadline = bytearray(), time.monotonic() + DEADLINE
    while chunk := answer.read1(1 << 20):
        body += chunk
        if len(body) > _MOST_BYTES:
            raise MorphdiamError(
                f"{url}: the download exceeds the limit of {_MOST_BYTES / 1e6:.0f} MB"
            )
        if time.monotonic() > deadline:
            raise TimeoutError("the server responded too slowly")
    if answer.length:  # what is still owed of the promised length
        raise ConnectionError("the response was cut off")
    return bytes(body)


def _tls() -> ssl.SSLContext:
    import certifi

    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())  # Python on macOS has no certificates of its own
    # NeuroMorpho.Org has offered a Diffie-Hellman key that OpenSSL rejects as too small.
    ciphers = [cipher["name"] for cipher in context.get_ciphers()]
    context.set_ciphers(":".join(name for name in ciphers if not name.startswith(("DHE", "TLS_"))))
    return context
