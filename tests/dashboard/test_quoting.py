import random
import shutil
import subprocess

import pytest

from cellfield_dashboard.session.quoting import command_lines


def test_ordinary_words_make_one_line_for_all_shells():
    words = [
        "cellfield",
        "--period",
        "weekdays night",
        "a,b",
        "--point=-75.1",
        r"C:\Tom's\a.csv",
        "22:00-02:00",
    ]
    line = r"""cellfield --period "weekdays night" "a,b" "--point=-75.1" "C:\Tom's\a.csv" 22:00-02:00"""
    assert command_lines(words) == {"Command": line}


def test_a_word_that_some_shell_would_expand_gets_a_line_for_each():
    assert command_lines(["Tom's $5", 'a "b"', "%PATH%", "d:\\"]) == {
        "Command for sh": r"""'Tom'"'"'s $5' 'a "b"' %PATH% 'd:\'""",
        "Command for PowerShell": r"""'Tom''s $5' 'a "b"' '%PATH%' 'd:\'""",
        "Command for cmd": r'''"Tom's $5" "a ""b""" ^%"PATH"^% "d:\\"''',
    }


@pytest.mark.skipif(not shutil.which("sh"), reason="there is no sh")
def test_sh_reads_any_words_back():
    draw = random.Random(0)
    words = [
        "".join(draw.choices("q7 '\"\\$`!%&|;<>()*?~#=,-@서\n", k=draw.randrange(5))) for _ in range(500)
    ]
    line = next(iter(command_lines(["printf", r"%s\0", *words]).values()))
    assert subprocess.check_output(["sh", "-c", line]).decode().split("\0")[:-1] == words
