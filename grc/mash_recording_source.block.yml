# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_recording_source
label: MASH Recording Source
category: '[MASH]'
flags: [python]

parameters:
- id: path
  label: Recording
  dtype: file_open
- id: antennas
  label: Antennas
  dtype: int
  default: '2'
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
  category: Raw Files
  dtype: raw
  default: None
  hide: ${ 'part' if start_time is None else 'none' }
- id: planar
  label: Planar
  category: Raw Files
  dtype: bool
  default: 'False'
  hide: ${ 'none' if planar else 'part' }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ len(path) > 0 }
- ${ 1 <= antennas <= 1024 }
- ${ isinstance(more_paths, (list, tuple)) }
- ${ samp_rate is None or samp_rate > 0 }
- ${ start_time is None or isinstance(start_time, str) or start_time >= 0 }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.recording_source(
        [${path}, *${more_paths}],
        antennas=${antennas},
        format=${format},
        samp_rate=${samp_rate},
        start_time=${start_time},
        planar=${planar})

documentation: |-
  Plays a multi-antenna recording once, as fast as the flowgraph takes it, and then ends. Integer samples get a full scale of 1.0. The first sample, and the first after each gap, carry an rx_time tag. MASH Recording Info gives the receiver the recording's rate and start time.

  Recording: a .sigmf-meta or .sigmf-data file, their base name, a .sigmf-collection, a zip or tar archive, a WAV, NumPy, MATLAB, HDF5, VITA 49, File Meta Sink, CSV or .iqf file, or a raw file, also compressed.
  Antennas: the channels of all files together. It must agree with the metadata.
  More Files: a list of further file names, for more antennas or for later parts.
  Format, Sample Rate, Start Time: fill in what the file does not state, or overrule it. The format is a SigMF datatype such as ci16_le. The time is Unix seconds, or a quoted stamp such as "2026-03-14T09:26:53Z".
  Planar: a raw file holds its channels one after the other.

file_format: 1
