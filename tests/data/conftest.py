import pytest

SUITE = {
    "index.txt": "Test cod\n1\ncaton.txt\ncanum.txt\nweca.txt\nwest.txt\nnatmor.txt\nmatprop.txt\n****\nfleet.txt\n",
    "caton.txt": "Landings\n1 1\n2001 2003\n1 3\n5\n320\n370\n420\n",
    "canum.txt": "Catch numbers\n1 2\n2001 2003\n1 3\n1\n100 150 60\n110 175 70\n120 200 80\n",
    "weca.txt": "Catch weights\n1 3\n2001 2003\n1 3\n2\n0.5 1.0 2.0\n",
    "west.txt": "Stock weights\n1 4\n2001 2003\n1 3\n2\n0.4 0.9 1.9\n",
    "natmor.txt": "M\n1 5\n2001 2003\n1 3\n3\n0.2\n",
    "matprop.txt": "Maturity\n1 6\n2001 2003\n1 3\n2\n0 0.5 1\n",
    "fleet.txt": "Surveys\n101\nIBTS\n2002 2003\n1 1 0.5 0.75\n1 2\n2 10 4\n4 10 -1\n",
}

_HAUL = "BITS,1,DEN,DAN2,TVL"
EXCHANGE = f"""\
RecordType,Survey,Quarter,Country,Ship,Gear,StNo,HaulNo,Year,HaulDur,ShootLat,ShootLong,StatRec,HaulVal,DataType
HH,{_HAUL},7,1,2009,30,57.6,-9.0000,44E1,V,C
HH,{_HAUL},8,2,2010,20,-9,-9,44E3,I,R
RecordType,Survey,Quarter,Country,Ship,Gear,StNo,HaulNo,Year,SpecCodeType,SpecCode,SubFactor,LngtCode,LngtClass,HLNoAtLngt
HL,{_HAUL},7,1,2009,T,164712,2.5,1,40,3
HL,{_HAUL},8,2,2010,W,126417,1.5,0,125,1.5
RecordType,Survey,Quarter,Country,Ship,Gear,StNo,HaulNo,Year,SpecCodeType,SpecCode,LngtCode,LngtClass,Sex,Maturity,AgeRings,CANoAtLngt,IndWgt
CA,{_HAUL},7,1,2009,W,126436,.,405,F,62,4,2,545
CA,{_HAUL},7,1,2009,W,126436,1,20,M,I,-9,1,-9
CA,{_HAUL},8,2,2010,W,126436,1,50,M,IV,5,1,1200
"""

EFLALO = """\
VE_REF,FT_REF,FT_DHAR,FT_DDAT,FT_DTIME,FT_LDAT,FT_LTIME,LE_CDAT,LE_RECT,LE_KG_COD,LE_KG_PLE,LE_KG_TOT,LE_EURO_COD
007,101,Thyborøn,01/02/2020,06:00,03/02/2020,18:00,02/02/2020,44E3,1250.5,10,1260.5,3100
007,101,Thyborøn,01/02/2020,06:00,03/02/2020,18:00,03/02/2020,44E4,80,,,200
012,102,Göteborg,05/03/2020,12:00,06/03/2020,00:00,,43E9,0,40,40,0
"""


@pytest.fixture
def write(tmp_path):
    """Write a file in the test's folder and return its path."""

    def write(content, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def suite(write):
    """Write a small Lowestoft suite, with `changes` to its files, and return the index file."""

    def suite(changes=None):
        for name, text in (SUITE | (changes or {})).items():
            write(text, f"suite/{name}")
        return write((SUITE | (changes or {}))["index.txt"], "suite/index.txt")

    suite.files = SUITE
    return suite


@pytest.fixture
def exchange():
    return EXCHANGE


@pytest.fixture
def eflalo():
    return EFLALO
