from types import SimpleNamespace

from windstore_env.core import versions


def test_the_digest_follows_code_and_settings_but_not_line_ends_or_caches(tmp_path, monkeypatch):
    monkeypatch.setattr(versions, "find_spec", lambda _: SimpleNamespace(origin=tmp_path / "__init__.py"))
    (tmp_path / "inner").mkdir()

    def digest_after(name, content):
        (tmp_path / name).write_bytes(content)
        return versions.code_digest.__wrapped__()

    first = digest_after("inner/scoring.py", b"mean = 1\n")
    assert digest_after("inner/scoring.py", b"mean = 1\r\n") == first
    assert digest_after("inner/scoring.pyc", b"cache") == first
    edited = digest_after("inner/scoring.py", b"mean = 2\n")
    assert len({first, edited, digest_after("defaults.toml", b"steps = 2\n")}) == 3
