"""Cut the report's font from Noto Sans SC Regular (SIL Open Font License 1.1).

    npm pack @expo-google-fonts/noto-sans-sc@0.4.3 && tar xzf expo-google-fonts-noto-sans-sc-0.4.3.tgz
    python scripts/make_font.py package/400Regular/NotoSansSC_400Regular.ttf

It keeps Latin, the 6,763 characters of GB 2312, some rarer ones of place names, and all that the translations use.
"""

import sys
from pathlib import Path

from fontTools import subset
from fontTools.ttLib import TTFont

from projection.locale.catalogue import LOCALE
from projection.report.font import FAMILY, FILE

PLACES = "埇鄠漷浉瀍猇硚埗氹垟滘沚磜崁邨堨塱峃埭漖浐沣陉隰砀柘洮泃鄚鄌嶲硙汭浛洸湴厍堽崮峄岽磡"


def characters() -> set[int]:
    """The code points to keep."""
    pairs = (bytes([row, cell]) for row in range(0xA1, 0xF8) for cell in range(0xA1, 0xFF))
    text = "".join(pair.decode("gb2312", errors="ignore") for pair in pairs) + PLACES + "–—−‘’“”•…‰≤≥·"
    text += "".join(path.read_text(encoding="utf-8") for path in LOCALE.rglob("*.toml"))
    return {*map(ord, text), *range(0x20, 0x7F), *range(0xA0, 0x180)}


def main(source: Path) -> None:
    """Write the subset under a name of its own, so that it is never taken for the whole font."""
    font = TTFont(source, recalcTimestamp=False)
    options = subset.Options(layout_features=[], hinting=False, name_IDs=[0, 1, 2, 3, 4, 5, 6, 13, 14])
    options.drop_tables += ["BASE", "GDEF", "GPOS", "GSUB", "STAT", "vhea", "vmtx"]
    options.notdef_outline = True
    cutter = subset.Subsetter(options)
    cutter.populate(unicodes=characters())
    cutter.subset(font)
    for record in font["name"].names:
        if record.nameID in (1, 3, 4, 6):
            record.string = FAMILY.replace(" ", "") if record.nameID in (3, 6) else FAMILY
    font.save(FILE)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
