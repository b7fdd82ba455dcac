import os
from concurrent.futures import ThreadPoolExecutor

from rkhm_stream.outputs.staging import staged


def write(target):
    with staged({"--out": str(target)}, []) as drafts:
        drafts["--out"].write(b"new")


def test_a_replaced_file_keeps_its_permissions_and_the_link_to_it(tmp_path):
    file, link = tmp_path / "file", tmp_path / "link"
    file.write_text("old")
    file.chmod(0o640)
    link.symlink_to(file)
    write(link)
    assert link.is_symlink()
    assert (file.read_text(), file.stat().st_mode & 0o777) == ("new", 0o640)


def test_a_pipe_is_written_into_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor() as pool:
        received = pool.submit(pipe.read_bytes)
        write(pipe)
    assert received.result() == b"new"
    assert pipe.is_fifo()
