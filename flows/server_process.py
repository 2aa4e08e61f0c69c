"""A Prefect server as a child process: `python -m emsplan.flows.server_process PORT HOME full|throwaway`.

It prints its URL once it is ready, and ends when its standard input closes, which happens however the parent
dies. Prefect's own temporary server would outlive a killed run.
"""

import asyncio
import os
import shutil
import socket
import sys
import threading
from collections.abc import Callable
from pathlib import Path

from .collector import collect_less_often


def main(port: int, home: str, throwaway: bool) -> None:
    collect_less_often()
    # The pipes get descriptors of their own. A plugin may print, which the parent would take for the URL,
    # and on Windows a read that waits on standard input hangs the loading of libraries.
    from_parent, to_parent = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def end_with_parent() -> None:
        os.read(from_parent, 1)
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
    asyncio.run(_serve(listener, throwaway, lambda: os.write(to_parent, f"{url}\n".encode())))


async def _serve(listener: socket.socket, throwaway: bool, announce: Callable[[], object]) -> None:
    import prefect.plugins
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    if throwaway:
        # It needs no plugin, and a broken one can end the process as it is imported.
        prefect.plugins.load_prefect_collections = lambda reload=False: {}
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
        announce()
    await serving


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], sys.argv[3] == "throwaway")
