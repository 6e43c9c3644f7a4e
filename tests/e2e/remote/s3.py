"""Serves a folder as the bucket `maps` of moto, and prints its endpoint and a presigned URL.

moto takes any signature, so each request that slpkfs makes is first signed again with botocore.
Usage: s3.py FOLDER KEY_TO_PRESIGN
"""

import sys
import threading
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import parse_qs
from wsgiref.types import StartResponse, WSGIEnvironment

import boto3
from botocore.auth import S3SigV4QueryAuth
from botocore.awsrequest import AWSRequest
from botocore.config import Config
from botocore.credentials import Credentials
from moto.moto_server.werkzeug_app import create_backend_app
from werkzeug.serving import make_server

KEY_ID, SECRET, REGION = "AKIATESTONLY", "test/only+secret", "eu-north-1"
moto = create_backend_app("s3")


def refusal(environ: WSGIEnvironment) -> tuple[str, str] | None:
    """The status and the body with which S3 would refuse this request."""
    url, _, signature = environ["RAW_URI"].partition("&X-Amz-Signature=")
    query = parse_qs(environ["QUERY_STRING"])
    if not signature:
        return "403 Forbidden", "<Code>AccessDenied</Code>"
    if f"/{REGION}/" not in query["X-Amz-Credential"][0]:
        return "400 Bad Request", f"<Code>WrongRegion</Code><Region>{REGION}</Region>"
    request = AWSRequest("GET", f"http://{environ['HTTP_HOST']}{url}")
    request.context["timestamp"] = query["X-Amz-Date"][0]
    signer = S3SigV4QueryAuth(Credentials(KEY_ID, SECRET), "s3", REGION)
    text = signer.string_to_sign(request, signer.canonical_request(request))
    if signer.signature(text, request) != signature:
        return "403 Forbidden", f"<Code>SignatureDoesNotMatch</Code><Message>{signature}</Message>"
    return None


def application(environ: WSGIEnvironment, respond: StartResponse) -> Iterable[bytes]:
    refused = refusal(environ) if environ["REQUEST_METHOD"] == "GET" else None
    if refused is None:
        return moto(environ, respond)
    respond(refused[0], [("Content-Type", "application/xml")])
    return [f"<Error>{refused[1]}</Error>".encode()]


def main(folder: Path, presigned_key: str) -> None:
    server = make_server("127.0.0.1", 0, application, threaded=True)
    threading.Thread(target=server.serve_forever).start()
    endpoint = f"http://127.0.0.1:{server.server_port}"
    s3 = boto3.client(
        "s3",
        endpoint_url=endpoint,
        region_name=REGION,
        aws_access_key_id=KEY_ID,
        aws_secret_access_key=SECRET,
        config=Config(signature_version="s3v4", s3={"addressing_style": "path"}),
    )
    s3.create_bucket(Bucket="maps", CreateBucketConfiguration={"LocationConstraint": REGION})
    for file in filter(Path.is_file, folder.rglob("*")):
        # The standard's key-value layout has a parent's document at the parent's own key.
        key = str(file.relative_to(folder)).removesuffix("/index.json")
        body = file.read_bytes()
        coding = {"ContentEncoding": "gzip"} if body.startswith(b"\x1f\x8b") else {}
        s3.put_object(Bucket="maps", Key=key, Body=body, **coding)
    presigned = s3.generate_presigned_url("get_object", {"Bucket": "maps", "Key": presigned_key})
    print(endpoint, presigned, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
