"""The official MCP SDK: `server PORT [ISSUER]`, `client URL TOKEN MODE`, and `newcomer URL`."""

import os
import sys

import anyio
import httpx2
from mcp import Client, MCPError
from mcp.client.auth import OAuthClientProvider
from mcp.client.streamable_http import streamable_http_client
from mcp.server import MCPServer
from mcp.shared.auth import OAuthClientInformationFull, OAuthClientMetadata
from starlette.requests import Request
from starlette.responses import JSONResponse

server = MCPServer("support-tools")


@server.tool()
def refund(amount: int) -> str:
    print(f"refunded {amount}", flush=True)
    return f"refunded {amount}"


@server.custom_route("/.well-known/oauth-protected-resource/mcp", methods=["GET"])
async def resource_metadata(request: Request) -> JSONResponse:
    resource = f"http://{request.headers['host']}/mcp"
    return JSONResponse({"resource": resource, "authorization_servers": [sys.argv[3]]})


class RegisteredWithoutToken:
    async def get_tokens(self) -> None:
        return None

    async def get_client_info(self) -> OAuthClientInformationFull:
        return OAuthClientInformationFull(client_id="shop", redirect_uris=["http://127.0.0.1/callback"])

    async def set_client_info(self, _client: OAuthClientInformationFull) -> None:
        pass


async def print_login_page(url: str) -> None:
    print(url, flush=True)
    os._exit(0)


async def find_login(url: str) -> None:
    metadata = OAuthClientMetadata(redirect_uris=["http://127.0.0.1/callback"])
    auth = OAuthClientProvider(url, metadata, RegisteredWithoutToken(), print_login_page, anyio.sleep_forever)
    async with httpx2.AsyncClient(auth=auth) as http, Client(streamable_http_client(url, http_client=http)) as client:
        await client.list_tools()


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
elif sys.argv[1] == "newcomer":
    anyio.run(find_login, sys.argv[2])
else:
    anyio.run(converse, *sys.argv[2:])
