"""The same record, as instruments, loggers and spreadsheets write it."""

import numpy as np
import pytest
from log_samples import COUNT, T, U, Y, assert_is_the_record, commas, rows, write

from fotf_ext.data import read_experiment

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

CSV = rows("{t},{u},{y}")
SEMI = rows("{t};{u};{y}")
TSV = rows("{t}\t{u}\t{y}")
CHANNELS = {"input": "CH1", "output": "CH2"}
BY_POSITION = {"time": 0, "input": 1, "output": 2}
STAMPS = [f"10:59:{59.5 + t:06.3f}" if t < 0.5 else f"11:00:{t - 0.5:06.3f}" for t in T]


def beside(source):
    settings = ["Record Length,6.000000e+01,", "Sample Interval,2.000000e-02,", "Trigger Point,10,"]
    settings += [",,", ",,", ",,", f"Source,{source},", "Vertical Units,V,", "Vertical Scale,1.0,"]
    return settings + [",,"] * (COUNT - len(settings))


def joined(*parts, separator=","):
    return [separator.join(cells) for cells in zip(*parts, strict=True)]


def labview(x_columns, names, lines, delta="0.020000"):
    return [
        *["LabVIEW Measurement\t", "Writer_Version\t2", "Separator\tTab", "Decimal_Separator\t."],
        *[f"X_Columns\t{x_columns}", "Date\t2024/03/01", "Time\t10:15:30.5", "***End_of_Header***"],
        *["\t", "Channels\t2\t\t", "Samples\t60\t60\t", "Date\t2024/03/01\t2024/03/01\t"],
        *["Time\t10:15:30.5\t10:15:30.5\t", "Y_Unit_Label\tVolts\tVolts\t", "X0\t0.0\t0.0\t"],
        *[f"Delta_X\t{delta}\t{delta}\t", "***End_of_Header***\t\t\t", names, *lines],
    ]


LVM_NAMES = "X_Value\tCH1\tCH2\tComment"
SEGMENT = labview("One", LVM_NAMES, [])[8:]

LAYOUTS = {
    "plain": (["time,u,y", *CSV], {}),
    "header case and spaces": ([" TIME , U , Y ", *rows("{t} , {u} , {y}")], {}),
    "capital T": (["T,U,Y", *CSV], {}),
    "quoted": (['"time","u","y"', *rows('"{t}","{u}","{y}"')], {}),
    "no header": (CSV, BY_POSITION),
    "positions as strings": (["a,b,c", *CSV], {"time": "0", "input": "1", "output": "2"}),
    "pandas index": ([",time,u,y", *rows("{k},{t},{u},{y}")], {}),
    "pandas numbered columns": (["0,1,2", *CSV], BY_POSITION),
    "pandas index and numbers": (
        [",0,1,2", *rows("{k},{t},{u},{y}")],
        {"time": "1", "input": "2", "output": "3"},
    ),
    "a position that is also a name": (["time,2,3", *CSV], {"input": "1", "output": "2"}),
    "pandas printed": (["    t   u   y", *rows("{k:<3} {t} {u} {y}")], {}),
    "R row names": (['"t";"u";"y"', *commas(f'"{k + 1}";{x}' for k, x in enumerate(SEMI))], {}),
    "each line in one cell": ([f'"{line}"' for line in ["t,u,y", *CSV]], {}),
    "each line in one cell of several": ([f'"{line}";;' for line in ["t,u,y", *CSV]], {}),
    "a trace's date after the unit": (
        ["Sample,X(ms) [01.02.2024 10:00:00 000 UTC],u,y", *rows("{k},{ms},{u},{y}")],
        {},
    ),
    "Python's logging": (
        joined(
            commas(f"2024-03-04 {stamp} - INFO -" for stamp in STAMPS),
            rows("u={u} y={y}"),
            separator=" ",
        ),
        {},
    ),
    "tabs": (["time\tu\ty", *TSV], {}),
    "comma and tab": (["time,\tu,\ty", *rows("{t},\t{u},\t{y}")], {}),
    "bars": (["| time | u | y |", "|---|---|---|", *rows("| {t} | {u} | {y} |")], {}),
    "aligned": (["  Time (s)   Input (V)   Output (V)", *rows("{t:9.3f} {u:9.3f} {y:9.4f}")], {}),
    "savetxt": (["# made by a script", "# t u y", *rows("{t:.18e} {u:.18e} {y:.18e}")], {}),
    "MATLAB comment": (["% time, u, y", *CSV], {}),
    "Fortran": (["t u y", *[x.replace("E", "D") for x in rows("{t:E} {u:E} {y:E}")]], {}),
    "semicolons": (["time;u;y", *commas(rows("{t};{u};{y}"))], {}),
    "spaces and decimal commas": (["time u y", *commas(rows("{t} {u} {y}"))], {}),
    "quoted decimal commas": (["time,u,y", *commas(rows('"{t}","{u}","{y}"'))], {}),
    "header split otherwise": (["t [s] || u [V] || y [cm]", *commas(TSV)], {}),
    "preamble": (["Rig 4, run 2", "Gain,2,3", "Date,2024-03-01", "", "time,u,y", *CSV], {}),
    "long preamble": ([*[f"setting {k},{k}" for k in range(300)], "time,u,y", *CSV], {}),
    "sep line": (["sep=;", "time;u;y", *rows("{t};{u};{y}")], {}),
    "unit row": (["time,u,y", "ms,%,degC", *rows("{ms},{u},{y}")], {}),
    "unit row with a blank": (["time,u,y", "[ms],,-", *rows("{ms},{u},{y}")], {}),
    "group row": (["Clock,Plant,Plant", "time,u,y", *CSV], {}),
    "description row": (["time,u,y", "since start,heater duty,block heat", *CSV], {}),
    "units in cells": (["time,u,y", *rows("{ms} ms,{u} V,{y}°C")], {}),
    "empty rows": (["time,u,y", "", *CSV[:9], ",,", "  ", *CSV[9:], ",,", ""], {}),
    "comments": (["time,u,y", *CSV[:9], "# step, 2.5, 0", *CSV[9:], "# done"], {}),
    "text column": (["time,state,u,y", *rows('{t},"run, ok",{u},{y}')], {}),
    "note over two lines": (["time,note,u,y", '0,"a\nb",0,1.25', *rows("{t},,{u},{y}")[1:]], {}),
    "typographic minus": (["time,u,y", *[x.replace("-", "−") for x in CSV]], {}),
    "rate in the preamble": (["# Sample rate: 0.05 kHz", "u,y", *rows("{u},{y}")], {}),
    "period in the preamble": (["Sample time;20;ms", "u;y", *rows("{u};{y}")], {}),
    "rate in the first row": (["u,y,fs", "0,1.25,50", *rows("{u},{y},")[1:]], {}),
    "counter": (["k,u,y", *rows("{k},{u},{y}")], {"time": "k", "dt": 0.02}),
    "Rigol DS1000Z": (
        [
            "X,CH1,CH2,Start,Increment,",
            "Sequence,Volt,Volt,-2.000000e-01,2.000000e-02",
            *rows("{k},{u:.2e},{y:.5e},"),
        ],
        CHANNELS,
    ),
    "Rigol without X": (
        ["CH1,CH2,Start,Increment,", "Volt,Volt,-0.2,2e-02", *rows("{u},{y},")],
        {"input": 0, "output": 1},
    ),
    "Rigol DS1000E": (["X,CH1,CH2,", "Second,Volt,Volt,", *rows("{t},{u},{y},")], CHANNELS),
    "Rigol pairs": (
        ["X(CH1),CH1,X(CH2),CH2", "Second,Volt,Second,Volt", *rows("{t},{u},{t},{y}")],
        CHANNELS,
    ),
    "Rigol DHO": (["Time(s),CH1V,CH2V", *CSV], {"input": "CH1V", "output": "CH2V"}),
    "Rigol MSO5000": (
        ["CH1(V),CH2(V),t0 = -0.2s, tInc = 2e-02,", *rows("{u},{y},,")],
        CHANNELS,
    ),
    "Keysight": (
        ["x-axis,1,2", "second,Volt,Volt", *rows("{t:+.4E},{u:+.4E},{y:+.5E}", T - 0.2)],
        {"input": "1", "output": "2"},
    ),
    "Keysight without units": (["x-axis,2,4", *CSV], {"input": "2", "output": "4"}),
    "Tektronix MSO": (
        [
            *["Model,MSO2024", "Firmware Version,1.56", "", "Point Format,Y,"],
            *["Sample Interval,0.02,", "Record Length,60,", "Vertical Units,V,V"],
            *["Vertical Offset,0,0", "Vertical Scale,1,2", "Label,,", "TIME,CH1,CH2", *CSV],
        ],
        CHANNELS,
    ),
    "Tektronix TDS": (
        joined(beside("CH1"), rows("{t:12.6f},{u:9.4f},"), beside("CH2"), rows("{t},{y},")),
        CHANNELS,
    ),
    "Siglent": (
        [
            *["Record Length,Analog:60", "Sample Interval,CH1:0.02 CH2:0.02"],
            *["Vertical Units,CH1:V,CH2:V", "Vertical Scale,CH1:1.00,CH2:2.00"],
            *["Source,CH1,CH2", "Second,Volt,Volt", *CSV],
        ],
        CHANNELS,
    ),
    "Siglent SDS1000": (
        [
            "Record Length,60,,Source,CH1,CH2",
            "Sample Interval,CH1:0.02 CH2:0.02,,Second,Volt,Volt",
            *joined(["Vertical Unit,CH1:V CH2:V,", "Horizontal Scale,0.1,", *[",,"] * 58], CSV),
        ],
        CHANNELS,
    ),
    "PicoScope": (
        ["Time;Channel A;Channel B", "(ms);(V);(mV)", "", *commas(rows("{ms:.4f};{u};{y}"))],
        {"input": "Channel A", "output": "channel b"},
    ),
    "Yokogawa": (
        [
            *['"Model","DLM2000"', '"BlockNumber",1', '"TraceName","CH1","CH2"'],
            *['"BlockSize",60,60', '"VUnit","V","V"', '"HResolution",2.0E-02,2.0E-02'],
            *['"HOffset",-0.2,-0.2', '"HUnit","s","s"', "", *rows(",{u},{y}")],
        ],
        {"input": 1, "output": 2},
    ),
    "WaveForms": (
        ["#Digilent WaveForms", "#Sample rate: 50Hz", "", "Time (s),CH1 (V),CH2 (V)", *CSV],
        CHANNELS,
    ),
    "LabVIEW": (labview("One", LVM_NAMES, TSV), CHANNELS),
    "LabVIEW without X": (labview("No", LVM_NAMES, rows("\t{u}\t{y}")), CHANNELS),
    "LabVIEW with decimal commas": (commas(labview("No", LVM_NAMES, rows("\t{u}\t{y}"))), CHANNELS),
    "LabVIEW with two X": (
        labview("Multi", "X_Value\tCH1\tX_Value\tCH2\tComment", rows("{t}\t{u}\t{t}\t{y}")),
        CHANNELS,
    ),
    "LabVIEW segments": (labview("One", LVM_NAMES, [*TSV[:30], *SEGMENT, *TSV[30:]]), CHANNELS),
    "Arduino": (["Booting...", "millis,u,y", *rows("{ms},{u},{y}")], {}),
    "Arduino plotter": (["ready", *rows("u:{u},y:{y}")], {"dt": 0.02}),
    "Arduino prose": (
        rows("Time = {ms} ms  Duty cycle = {u} %  Speed = {y} rpm"),
        {"input": "Duty cycle", "output": "Speed"},
    ),
    "Arduino labels in cells": (rows("t_ms:\t{ms}\tu:\t{u}\ty:\t{y}"), {}),
    "Arduino monitor": (
        ["10:59:58.000 -> u,y", *joined(STAMPS, rows("{u},{y}"), separator=" -> ")],
        {},
    ),
    "Arduino monitor with labels": (joined(STAMPS, rows("u={u} y={y}"), separator=" -> "), {}),
    "PuTTY": (["=~=~=~= PuTTY log 2024.03.01 10:15:30 =~=~=~=", *TSV], BY_POSITION),
    "date and time apart": (
        ["Date,Time,u,y", *joined(["01.03.2024"] * 60, STAMPS, rows("{u},{y}"))],
        {},
    ),
    "stamps between spaces": (
        ["time u y", *joined(["2024-03-01"] * 60, STAMPS, rows("{u} {y}"), separator=" ")],
        {},
    ),
    "stamps and seconds": (["Timestamp,Time (ms),u,y", *joined(STAMPS, rows("{ms},{u},{y}"))], {}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(tmp_path, name):
    lines, arguments = LAYOUTS[name]
    assert_is_the_record(read_experiment(write(tmp_path, lines), **arguments))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n", "\n\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, end):
    lines = ["Zeit [µs],Stellgröße,T [°C]", *rows("{ms}000,{u},{y}")]
    data = read_experiment(write(tmp_path, lines, encoding, end), input="stellgröße", output="T")
    assert_is_the_record(data)
    assert data.names == {"input": "Stellgröße", "output": "T [°C]"}


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ("Вход", "Выход")),
        ("cp932", ("入力", "温度")),
        ("cp1250", ("wejście", "wyjście")),
    ],
)
def test_names_match_in_any_code_page(tmp_path, encoding, names):
    path = write(tmp_path, [",".join(["t", *names]), *CSV], encoding)
    assert_is_the_record(read_experiment(path, input=names[0], output=names[1]))


@pytest.mark.parametrize(
    ("separator", "thousands", "mark"),
    [(";", ".", ","), ("\t", ",", "."), (";", "\u00a0", ","), (";", "'", ".")],
)
@pytest.mark.parametrize("decimals", [0, 2])
def test_thousands(tmp_path, separator, thousands, mark, decimals):
    y = np.round(1000 * Y, decimals)
    lines = rows(f"{{t}}|{{u}}|{{y:,.{decimals}f}}", y=y)
    table = str.maketrans({"|": separator, ",": thousands, ".": mark})
    path = write(tmp_path, [line.translate(table) for line in ["t|u|y", *lines]])
    np.testing.assert_array_equal(read_experiment(path).y, y)


def test_a_mark_in_doubt_is_asked_for(tmp_path):
    path = write(tmp_path, ["u\ty", *[f"{k % 2}\t1,{100 + k}" for k in range(20)]])
    with pytest.raises(ValueError, match=r"line 2 holds '1,100'.*decimal=','"):
        read_experiment(path, dt=1)
    assert read_experiment(path, dt=1, decimal=",").y[3] == 1.103
    assert read_experiment(path, dt=1, decimal=".").y[3] == 1103


def test_decimal_commas_that_appear_late(tmp_path):
    path = write(tmp_path, ["u\ty", *["0\t0"] * 5000, *commas(rows("{u}\t{y}"))])
    np.testing.assert_array_equal(read_experiment(path, dt=1).y[5000:], Y)


def test_switch_states(tmp_path):
    path = write(tmp_path, ["t,u,y", *rows("{t},{u},{y}", u=np.where(U, "TRUE", "FALSE"))])
    np.testing.assert_array_equal(read_experiment(path).u, U > 0)


def test_every_float_survives_a_long_file(tmp_path):
    u, y = np.random.default_rng(0).normal(size=(2, 30_000)) * [[1e-12], [1e9]]
    path = write(tmp_path, ["t,u,y", *rows("{t},{u},{y}", np.arange(30_000) / 3, u, y)], end="\r\n")
    data = read_experiment(path)
    assert (data.dt, data.u.tolist(), data.y.tolist()) == (1 / 3, u.tolist(), y.tolist())


class TestRecording:
    HEAD = ("# u0: 0.0", "# y0: 1.25", "# at_rest: true", "# note: a, b", "time,r,u,y")
    LINES = (*HEAD, *rows("{t},1,{u},{y}"))

    def test_states_its_start(self, tmp_path):
        path = write(tmp_path, ["# fotf-ext recording 1", *self.LINES])
        data = read_experiment(path)
        assert_is_the_record(data)
        assert (data.u0, data.y0, data.at_rest, data.r[0]) == (0, 1.25, True, 1)
        data = read_experiment(path, u0=1, at_rest=False)
        assert (data.u0, data.y0, data.at_rest) == (1, 1.25, False)
        data = read_experiment(path, window=(0.5, None))
        assert (data.u0, data.y0, data.at_rest) == (None, None, None)

    def test_other_files_state_nothing(self, tmp_path):
        assert read_experiment(write(tmp_path, self.LINES)).y0 is None

    @pytest.mark.parametrize(
        ("lines", "message"),
        [
            (["# fotf-ext recording 2"], "version '2'.*upgrade"),
            (["# fotf-ext recording 1", "# at_rest: maybe"], "at_rest in line 2"),
            (["# fotf-ext recording 1", "# y0: nan"], "y0 in line 2"),
        ],
    )
    def test_refusals(self, tmp_path, lines, message):
        with pytest.raises(ValueError, match=message):
            read_experiment(write(tmp_path, [*lines, *self.LINES]))
