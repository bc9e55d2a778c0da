"""The proxy and CA variables, from their spelling to a served exchange."""

import subprocess

import dns.message
import pytest

from authority.commands.doctor.egress_checks import check_egress
from authority.config.egress import read_egress
from authority.config.environment import BadSetting, Environment
from authority.services import services
from tests.support.awala import Middleware, Sender
from tests.support.http import HttpServer, Reply
from tests.support.programs import free_port, require_program, wait_until
from tests.support.proxy import Tinyproxy
from tests.support.tenants import private_key, public_key_base64


def read(**variables):
    return read_egress(Environment(variables))


@pytest.mark.parametrize(
    ("variables", "https", "http"),
    [
        ({"HTTPS_PROXY": "a:3128"}, "http://a:3128", None),
        ({"HTTPS_PROXY": "http://a", "https_proxy": " HTTPS://u:p@B/ "}, "https://b:443", None),
        ({"https_proxy": "", "HTTPS_PROXY": "[::1]:8"}, "http://[::1]:8", None),
        ({"ALL_PROXY": "a:1", "HTTP_PROXY": "b:2"}, "http://a:1", "http://b:2"),
        ({"all_proxy": "a:1", "NO_PROXY": "x.example ,  idp.example"}, None, None),
        ({"all_proxy": "a:1", "NO_PROXY": "*", "no_proxy": "x"}, "http://a:1", "http://a:1"),
    ],
)
def test_the_variables_are_read_as_curl_reads_them(variables, https, http):
    chosen = [read(**variables).proxies.choose(s, "idp.example", 443) for s in ("https", "http")]
    assert [proxy and str(proxy) for proxy in chosen] == [https, http]


@pytest.mark.parametrize("url", ["http://u:hunter2@", "u:hunter2/x@a:1", "ftp://a", "a:hunter2"])
def test_a_malformed_proxy_is_named_without_its_password(url):
    with pytest.raises(BadSetting, match=r"^HTTPS_PROXY: must look like") as caught:
        read(HTTPS_PROXY=url)
    assert "hunter2" not in str(caught.value)


def test_what_other_programs_may_need_is_ignored_with_a_warning():
    egress = read(ALL_PROXY="socks5://a:1", SSL_CERT_FILE="absent", CURL_CA_BUNDLE=__file__)
    assert [name for name, _ in egress.warnings] == ["ALL_PROXY", "SSL_CERT_FILE", "CURL_CA_BUNDLE"]
    assert (egress.proxies.by_scheme, egress.cas) == ({}, {})


@pytest.mark.parametrize(
    "name", ["SSL_CERT_FILE", "SSL_CERT_DIR", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"]
)
def test_each_ca_variable_adds_to_the_others_and_doctor_names_it(configure, name):
    with HttpServer(tls=True) as one, HttpServer(tls=True) as other:
        path = other.ca_bundle
        if name == "SSL_CERT_DIR":
            path = path.parent
            subprocess.run([require_program("openssl", "openssl"), "rehash", path], check=True)
        configure(AUTHORITY_CA_BUNDLE=str(one.ca_bundle), **{name: str(path)})
        for client in (services().tenant_http, services().operator_http):
            assert client.get(one.url).status == client.get(other.url).status == 404
    assert f"{path} ({name})" in list(check_egress())[-1].text


def test_doctor_names_a_proxy_that_is_down_without_its_password(configure):
    configure(HTTPS_PROXY=f"http://u:hunter2@127.0.0.1:{free_port()}")
    finding, _ = check_egress()
    assert (finding.level, "hunter2" in str(finding)) == ("PROBLEM", False)


@pytest.mark.any_database
def test_providers_dns_and_awala_all_go_through_the_proxy(tmp_path, installation, provider):
    def resolve(request):
        return Reply(body=installation.dns.respond(dns.message.from_wire(request.body)).to_wire())

    with Tinyproxy(tmp_path) as proxy, HttpServer(tls=True) as doh, Middleware() as middleware:
        doh.routes["/dns-query"] = resolve
        installation.environment |= middleware.environment | {
            "AUTHORITY_DNS_RESOLVERS": f"{doh.url}/dns-query",
            "SSL_CERT_FILE": str(doh.ca_bundle),
            "HTTPS_PROXY": proxy.url,
            "http_proxy": proxy.url,
        }
        replica = installation.serve()
        member = replica.add_member(replica.add_org())
        assert replica.exchange(replica.add_spec(member)).status_code == 200
        key = {"publicKey": public_key_base64(private_key()), "serviceOid": "1.3.6.1.4.1.58708.1.1"}
        Sender(replica.nobody).request_bundle(replica.root.create(member["publicKeys"], key)["id"])
        wait_until(lambda: middleware.parcels, "the bundle")

        expected = {f"CONNECT 127.0.0.1:{doh.port}", f"GET {provider.jwks_uri}"}
        assert {*expected, f"POST {middleware.url}/"} <= set(proxy.requests)
        assert f"go through {proxy.url}. The proxy must refuse" in installation.run("doctor").stdout
