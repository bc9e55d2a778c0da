from tests.support.api import refusal


def test_data_survives_a_restart(installation):
    first = installation.serve()
    spec = first.onboard()
    assert first.stop() == 0

    second = installation.serve(port=first.port)

    assert second.root.read(spec["self"]) == spec
    assert second.exchange(spec).status_code == 200
    assert refusal(second.exchange(spec, second.token(spec, sub="another")))[0] == 401
