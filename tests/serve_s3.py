"""Serve the files of a folder from moto on loopback, until standard input ends.

They are in the bucket `open`, which anyone may read, and in `closed`. Prints the endpoint.
"""

import logging
import sys
from pathlib import Path

import boto3
from moto.server import ThreadedMotoServer


def main() -> None:
    logging.disable(logging.INFO)
    folder = Path(sys.argv[1])
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    client = boto3.client(
        "s3", "us-east-1", endpoint_url=endpoint, aws_access_key_id="test", aws_secret_access_key="test"
    )
    for bucket, access in {"open": "public-read", "closed": "private"}.items():
        client.create_bucket(Bucket=bucket, ACL=access)
        for path in filter(Path.is_file, folder.rglob("*")):
            key = f"data/{path.relative_to(folder).as_posix()}"
            client.put_object(Bucket=bucket, Key=key, Body=path.read_bytes(), ACL=access)
    print(endpoint, flush=True)
    sys.stdin.read()
    server.stop()


if __name__ == "__main__":
    main()
