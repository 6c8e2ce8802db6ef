# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_py_detector
label: MASH Detector (Python)
category: '[MASH]/Symbol Level'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: users
  label: Users
  dtype: int
  default: '1'
- id: length
  label: Frame Length
  dtype: int
  default: '100'
- id: redundancy
  label: Redundancy
  dtype: int
  default: '16'
- id: pilots
  label: Pilots
  dtype: int
  default: '16'

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ users }

asserts:
- ${ antennas >= 1 and 1 <= users <= pilots }
- ${ 1 <= redundancy < length - pilots }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.py_detector(
        antennas=${antennas},
        users=${users},
        length=${length},
        redundancy=${redundancy},
        pilots=${pilots})

documentation: |-
  The MASH Detector with the receiver mash-l, written in NumPy. It nulls the jammer, and gives each user's symbols. It is slower than that block, and its parameters mean the same.

  To change it, paste gnuradio/mash/reference/blocks/detector.py into a Python Block, and edit the method null.

file_format: 1
