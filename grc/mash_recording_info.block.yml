# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_recording_info
label: MASH Recording Info
category: '[MASH]'
flags: [show_id, python]

parameters:
- id: path
  label: Recording
  dtype: file_open
- id: antennas
  label: Antennas
  category: Raw Files
  dtype: raw
  default: None
  hide: ${ 'part' if antennas is None else 'none' }
- id: more_paths
  label: More Files
  dtype: raw
  default: '[]'
  hide: ${ 'none' if more_paths else 'part' }
- id: format
  label: Format
  category: Raw Files
  dtype: string
  default: ''
  hide: ${ 'none' if format else 'part' }
- id: samp_rate
  label: Sample Rate
  category: Raw Files
  dtype: raw
  default: None
  hide: ${ 'part' if samp_rate is None else 'none' }
- id: start_time
  label: Start Time
  dtype: raw
  default: None
  hide: ${ 'part' if start_time is None else 'none' }
- id: planar
  label: Planar
  category: Raw Files
  dtype: bool
  default: 'False'
  hide: ${ 'none' if planar else 'part' }

# What Companion checks other blocks against. The file need not exist until the flowgraph runs.
value: ${ __import__('types').SimpleNamespace(samp_rate=2e6, start_time=0.0, frequency=0.0) }

asserts:
- ${ len(path) > 0 }
- ${ isinstance(more_paths, (list, tuple)) }

templates:
  imports: from gnuradio import mash
  var_make: |-
    self.${id} = ${id} = mash.recording_info(
        [${path}, *${more_paths}],
        antennas=${antennas},
        format=${format},
        samp_rate=${samp_rate},
        start_time=${start_time},
        planar=${planar})
  make: ''

documentation: |-
  A variable that reads a recording's metadata when the flowgraph starts. With the ID recording, give the MASH Receiver recording.samp_rate as its sample rate and recording.start_time as its start time. recording.frequency is the centre frequency in Hz, or None if the recording has none.

  The other parameters are those of MASH Recording Source; give both blocks the same. An undated recording needs Start Time: Unix seconds, or a quoted stamp such as "2026-03-14T09:26:53Z".

  Companion shows stand-in values (2M and 0), since it does not open the file.

file_format: 1
