"""write.py FOLDER: writes the files for the tests of the readers, and cases.json, which describes them."""

import sys
from pathlib import Path

import dicom_files
import header_files
import scene_files
import tiff_files
from cases import Cases

if __name__ == "__main__":
    cases = Cases(Path(sys.argv[1]).resolve())
    for module in (tiff_files, dicom_files, header_files, scene_files):
        module.write(cases)
    cases.save()
