import hashlib
import threading
from collections import Counter
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from helpers import ASYMMETRIC, astronaut, camera, rows, save, spec, write
from PIL import Image

from trashrestore.bench import captures
from trashrestore.io import downloads
from trashrestore.io.datasets import DEFAULT_DOWNLOADS, DOWNLOADS, SKIMAGE, CleanImage, find_images


@pytest.fixture
def server(here, monkeypatch):
    """Serves a.png, on loopback, as the source of cameraman."""
    monkeypatch.delenv("TRASHRESTORE_DATA", raising=False)
    monkeypatch.delenv("TRASHRESTORE_OFFLINE")
    monkeypatch.setenv("TRASHRESTORE_CACHE", str(here / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(SimpleHTTPRequestHandler, "log_message", lambda *_: None)
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=here)
    ) as served:
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        source = replace(
            downloads.sources()["paper/cameraman.png"],
            url=f"http://127.0.0.1:{served.server_port}/a.png",
            sha256=hashlib.sha256(Path("a.png").read_bytes()).hexdigest(),
        )
        monkeypatch.setitem(downloads.sources(), source.file, source)
        yield served
        served.shutdown()


def test_a_download_is_cached_and_a_damaged_copy_replaced(server, restore):
    restore("data", "fetch", "cameraman").ok()
    write("cache/paper/cameraman.png", "damaged")
    assert np.array_equal(CleanImage("cameraman").load(), camera(40, 48))
    Path("a.png").unlink()
    assert np.array_equal(CleanImage("cameraman").load(), camera(40, 48))
    assert restore("data", "list").ok().out.splitlines()[2].split()[:2] == ["cameraman", "here"]


def test_a_wrong_download_is_not_kept(server, restore):
    write("a.png", "something else")
    restore("data", "fetch", "cameraman").refused("SHA-256")
    assert not [path for path in Path("cache").rglob("*") if path.is_file()]


def test_with_no_network_it_says_which_file_to_put_where(server, restore):
    server.shutdown()
    server.server_close()
    restore("run", "cameraman", "--blur", "I", "--sigma", 3).refused(
        "/a.png", "cache/paper/cameraman.png"
    )


def serve_stand_ins(server, monkeypatch, files):
    """Each listed file becomes a small picture of its own format, at a loopback address."""
    for index, file in enumerate(files):
        grey = file.startswith(("bsd68/", "levin/"))
        save(
            f"served/{file}",
            np.roll(camera(48, 52) if grey else astronaut(32), divmod(index, 32), (0, 1)),
        )
        address = f"http://127.0.0.1:{server.server_port}/served/{file}"
        digest = hashlib.sha256(Path("served", file).read_bytes()).hexdigest()
        source = replace(downloads.sources()[file], url=address, sha256=digest)
        monkeypatch.setitem(downloads.sources(), file, source)


def test_the_standard_sets_are_fetched_whole(server, restore, monkeypatch):
    sizes = {"bsd68": 68, "cbsd68": 68, "kodak24": 24, "mcmaster": 18, "set5": 5, "set14": 14}
    sizes |= {"gb82": 14}
    serve_stand_ins(server, monkeypatch, [file for name in sizes for file in DOWNLOADS[name]])
    assert len(restore("data", "fetch", "Kodak24").ok().out.splitlines()) == 24
    restore("bench", spec(images=str(list(sizes))), "--out", "out").ok()
    assert Counter(row["dataset"] for row in rows("out")) == sizes
    assert [image.name for image in find_images("McMaster")][8:10] == ["mcmaster/9", "mcmaster/10"]
    text = restore("table", "out", "--by", "dataset").ok().out
    assert all(f"| {name} " in text for name in sizes)
    assert "set14 (14); gb82 (a subset: 14 of 25)" in text


def test_levin_is_all_32_captures_or_none(server, restore, monkeypatch):
    serve_stand_ins(server, monkeypatch, DOWNLOADS["captures"])
    monkeypatch.setattr(captures, "parse_blur", lambda text: (text, ASYMMETRIC))
    write("spec.yaml", "captures: levin\nmethods: wiener")
    last = Path("served/levin/im4_kernel8_img.png").rename("away.png")
    restore("bench", "spec.yaml", "--dry-run").refused("im4_kernel8_img.png", "levin/im1")
    last.rename("served/levin/im4_kernel8_img.png")
    assert len(restore("bench", "spec.yaml", "--dry-run").ok().out.splitlines()) == 32


def test_a_folder_named_like_a_newer_set_stays_the_users(here):
    save("bsd68/mine.png", camera(20, 20))
    assert [(i.name, i.dataset) for i in find_images("bsd68")] == [("bsd68/mine.png", "./bsd68")]


def test_the_papers_images(data):
    shapes = {name: CleanImage(name).load().shape for name in ("boat", "zebra1", "zebra2")}
    assert shapes == {"boat": (256, 256), "zebra1": (167, 250), "zebra2": (321, 481)}
    assert all(
        downloads.sources()[name].matches((data / name).read_bytes()) for name in DEFAULT_DOWNLOADS
    )


def test_scikit_images_pictures_need_no_download():
    assert all(60 < CleanImage(name).load().max() <= 255 for name in SKIMAGE)


def test_clean_images_come_to_one_scale(here):
    Image.fromarray((camera(40, 48) * 257).astype(np.uint16)).save("deep.png")
    np.save("unit.npy", camera(40, 48) / 255)
    Image.open("a.png").convert("RGBA").save("rgba.png")
    for name in ("deep.png", "unit.npy", "rgba.png"):
        np.testing.assert_allclose(find_images(name)[0].load(), camera(40, 48))


@pytest.fixture
def busy(server, monkeypatch):
    """The Retry-After of each refusal that the server is to make, and the waits that followed."""
    refusals, waits, serve = [], [], SimpleHTTPRequestHandler.do_GET

    def answer(handler):
        if not refusals:
            return serve(handler)
        handler.send_response(429)
        handler.send_header("Retry-After", refusals.pop(0))
        return handler.end_headers()

    monkeypatch.setattr(SimpleHTTPRequestHandler, "do_GET", answer)
    monkeypatch.setattr(downloads.time, "sleep", waits.append)
    return refusals, waits


def test_a_busy_server_is_waited_for(busy, restore):
    refusals, waits = busy
    refusals += ["7", "", "Wed, 21 Oct 2015 07:28:00 GMT"]
    assert "HTTP 429" in restore("data", "fetch", "cameraman").ok().err
    assert waits == [7, 2, 0]


@pytest.mark.parametrize(("asked", "waited"), [(["1"] * 9, 4), (["3600"], 0)])
def test_but_not_for_ever(busy, restore, asked, waited):
    busy[0].extend(asked)
    done = restore("data", "fetch", "cameraman")
    assert done.code == 2
    assert "HTTP 429 Too Many Requests, so try again" in done.err.splitlines()[-1]
    assert len(busy[1]) == waited


def test_a_download_lands_under_home_with_the_usual_mode(server, restore, here, monkeypatch):
    monkeypatch.setenv("HOME", str(here / "home"))
    monkeypatch.setenv("TRASHRESTORE_CACHE", "~/cache")
    restore("data", "fetch", "cameraman").ok()
    assert Path("home/cache/paper/cameraman.png").stat().st_mode == Path("a.png").stat().st_mode
    restore("run", "a.png", "--blur", "I", "--sigma", 3, "-m", "wiener", "--out=~/u.png").ok()
    assert Path("home/u.png").exists()
    assert not Path("~").exists()
