"""Receive a file, as the raw body or a multipart `file`, straight to disk."""

import tempfile
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import IO

from fastapi import Request
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from maintplan.domain.errors import InvalidInputError
from maintplan.imports import limits

MAX_FORM_FIELDS = 1000


@dataclass
class Upload:
    file: IO[bytes]
    # A form's other fields.
    fields: dict[str, list[str]] = field(default_factory=dict)
    # What a form calls the file; empty if none was chosen.
    name: str = ""


@asynccontextmanager
async def received_file(request: Request) -> AsyncIterator[Upload]:
    declared = request.headers.get("content-length", "")
    limits.check_file_size(int(declared) if declared.isdecimal() else 0)
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        with tempfile.TemporaryFile() as file:
            async for chunk in _limited(request):
                file.write(chunk)
            yield Upload(file)
        return
    parser = MultiPartParser(request.headers, _limited(request), max_files=1, max_fields=MAX_FORM_FIELDS)
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError) as error:
        raise InvalidInputError(f"The form cannot be read ({error}). Send one file, named 'file'.", "file") from None
    try:
        if not isinstance(part := form.get("file"), UploadFile):
            raise InvalidInputError("The form has no file named 'file'. With curl: -F file=@records.csv", "file")
        fields = {name: [str(v) for v in form.getlist(name)] for name in form if name != "file"}
        yield Upload(part.file, fields, part.filename or "")
    finally:
        await form.close()


async def _limited(request: Request) -> AsyncGenerator[bytes, None]:
    size = 0
    try:
        async for chunk in request.stream():
            size += len(chunk)
            limits.check_file_size(size)
            yield chunk
    except ClientDisconnect:
        raise InvalidInputError("The upload was cut off, so nothing was stored. Send the file again.") from None
