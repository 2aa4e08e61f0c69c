"""A Prefect server as a child process: `python -m emsplan.flows.server_process PORT [HOME]`.

It prints its URL once it is ready, and ends when its standard input closes, which happens however the parent
dies. Prefect's own temporary server would outlive a killed run.
"""

import asyncio
import os
import shutil
import socket
import sys
import tempfile
import threading
from pathlib import Path

from .collector import collect_less_often


def main(port: int, home: str) -> None:
    collect_less_often()
    throwaway = not home
    home = home or tempfile.mkdtemp(prefix="emsplan-prefect-")

    def end_with_parent() -> None:
        os.read(0, 1)
        if throwaway:
            shutil.rmtree(home, ignore_errors=True)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        sys.exit(f"port {port} is not free ({error.strerror}). Choose another with --port.")
    # Accepted connections inherit this; without it each small reply waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    Path(home).mkdir(parents=True, exist_ok=True)
    # Prefect also reads settings from files in the working directory.
    os.chdir(home)
    os.environ.update(
        PREFECT_HOME=home,
        PREFECT_SERVER_UI_API_URL=url,
        PREFECT_SERVER_UI_ENABLED=str(not throwaway),
        PREFECT_SERVER_UI_STATIC_DIRECTORY=str(Path(home) / "ui"),
        PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT="false",
        PREFECT_SERVER_CORS_ALLOWED_ORIGINS=url.removesuffix("/api"),
        PREFECT_SERVER_DATABASE_MIGRATE_ON_START=str(not throwaway),
        PREFECT_SERVER_REGISTER_BLOCKS_ON_START=str(not throwaway),
    )
    asyncio.run(_serve(listener, url, throwaway))


async def _serve(listener: socket.socket, url: str, throwaway: bool) -> None:
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    if throwaway:
        # An empty database can take the final schema at once, in place of a hundred migrations.
        database = provide_database_interface()
        async with (await database.engine()).begin() as connection:
            for table in database.Base.metadata.tables.values():
                await connection.execute(CreateTable(table))
                for index in table.indexes:
                    await connection.execute(CreateIndex(index, if_not_exists=True))
    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=throwaway, final=True), log_level="error"))
    serving = asyncio.create_task(server.serve([listener]))
    while not (server.started or serving.done()):
        await asyncio.sleep(0.02)
    if server.started:
        print(url, flush=True)
    await serving


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else "")
