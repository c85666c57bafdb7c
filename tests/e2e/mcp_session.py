"""The official MCP SDK's two ends: `server PORT`, and `client URL TOKEN MODE`."""

import sys

import anyio
import httpx2
from mcp import Client, MCPError
from mcp.client.streamable_http import streamable_http_client
from mcp.server import MCPServer

server = MCPServer("support-tools")


@server.tool()
def refund(amount: int) -> str:
    print(f"refunded {amount}", flush=True)
    return f"refunded {amount}"


async def converse(url: str, token: str, mode: str) -> None:
    async with (
        httpx2.AsyncClient(headers={"Authorization": f"Bearer {token}"}) as http,
        Client(streamable_http_client(url, http_client=http), mode=mode) as client,
    ):
        print(*(tool.name for tool in (await client.list_tools()).tools))
        for amount in (40, 400, 41):
            try:
                print((await client.call_tool("refund", {"amount": amount})).content[0].text)
            except MCPError:
                print(f"denied {amount}")


if sys.argv[1] == "server":
    server.run("streamable-http", host="127.0.0.1", port=int(sys.argv[2]))
else:
    anyio.run(converse, *sys.argv[2:])
