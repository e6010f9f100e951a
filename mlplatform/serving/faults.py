"""What the log and the client are told when the fault is ours."""

import logging
import traceback

from starlette.exceptions import HTTPException


def own_fault(error: Exception) -> HTTPException:
    if isinstance(error, MemoryError):
        return HTTPException(503, "The server ran out of memory. Try again, or send a shorter recording.")
    # The error's message is left out, since it may quote the upload.
    where = "".join(traceback.format_tb(error.__traceback__))
    logging.getLogger("uvicorn.error").error("%s at\n%s", type(error).__name__, where)
    return HTTPException(500, "This is a fault in mlplatform. The server's log says where; please report it.")
