# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_add_jammer
label: MASH Add Jammer
category: '[MASH]'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '2'
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: kind
  label: Jammer
  dtype: string
  default: barrage
  options: [none, barrage, sparse, eigenbeam, dynamic, repeat, replay, tone, sweep, pulsed,
    switching, repeater, recorded, data, pilot, multi-data, sync-only, all-but-sync, decoy,
    sawtooth, hopper, fm]
- id: jsr_db
  label: JSR (dB)
  dtype: real
  default: '30'
- id: jammer_antennas
  label: Jammer Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if jammer_antennas == 1 else 'none' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: delay_spread
  label: Delay Spread (s)
  dtype: real
  default: '0'
  hide: part
- id: follow_frames
  label: Follow Frames
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: duty
  label: Duty
  category: Jammer
  dtype: raw
  default: None
  hide: part
- id: pulse_length
  label: Pulse Length (samples)
  category: Jammer
  dtype: int
  default: '40'
  hide: part
- id: dwell
  label: Dwell (samples)
  category: Jammer
  dtype: int
  default: '300'
  hide: part
- id: tone_frequency
  label: Tone Frequency (Hz)
  category: Jammer
  dtype: raw
  default: None
  hide: part
- id: sweep_period
  label: Sweep Period (samples)
  category: Jammer
  dtype: int
  default: '1000'
  hide: part
- id: sweep_width
  label: Sweep Width (sample rates)
  category: Jammer
  dtype: real
  default: '0.8'
  hide: part
- id: repeater_delay
  label: Repeater Delay (samples)
  category: Jammer
  dtype: int
  default: '24'
  hide: part
- id: replay_frames
  label: Replay Delay (frames)
  category: Jammer
  dtype: int
  default: '1'
  hide: part
- id: decoy_delay
  label: Decoy Delay (samples)
  category: Jammer
  dtype: int
  default: '3'
  hide: part
- id: waveform
  label: Waveform
  category: Jammer
  dtype: raw
  default: None
  hide: part
- id: gain_db
  label: Gain (dB)
  category: Radio
  dtype: raw
  default: None
  hide: part
- id: adc_bits
  label: ADC Bits
  category: Radio
  dtype: int
  default: '0'
  hide: part
- id: adc_headroom_db
  label: ADC Headroom (dB)
  category: Radio
  dtype: real
  default: '12'
  hide: part
- id: lo_jitter_deg
  label: LO Jitter (degrees)
  category: Radio
  dtype: real
  default: '0'
  hide: part
- id: lo_jitter_bandwidth
  label: LO Jitter Bandwidth (Hz)
  category: Radio
  dtype: real
  default: 20e3
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- id: frames
  domain: message
  optional: ${ not follow_frames }
  hide: ${ not follow_frames }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 64 }
- ${ samp_rate > 0 }
- ${ follow_frames or kind not in ('data', 'pilot', 'multi-data', 'sync-only', 'all-but-sync', 'decoy') }
- ${ kind != 'recorded' or waveform is not None }
- ${ 1 <= jammer_antennas <= 16 }
- ${ -120 <= jsr_db <= 120 }
- ${ duty is None or 1e-4 <= duty <= 1 }
- ${ pulse_length >= 1 and dwell >= 1 and sweep_period >= 8 and 0 <= sweep_width <= 1 }
- ${ tone_frequency is None or abs(tone_frequency) <= samp_rate / 2 }
- ${ repeater_delay >= 0 and 1 <= replay_frames <= 1000 and 0 <= decoy_delay <= 1000 }
- ${ 0 <= delay_spread * samp_rate <= 32 }
- ${ adc_bits == 0 or 2 <= adc_bits <= 20 }
- ${ 0 <= lo_jitter_deg <= 90 and lo_jitter_bandwidth > 0 }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.add_jammer(
        antennas=${antennas},
        samp_rate=${samp_rate},
        kind=${kind},
        jsr_db=${jsr_db},
        jammer_antennas=${jammer_antennas},
        seed=${seed},
        delay_spread=${delay_spread},
        follow_frames=${follow_frames},
        duty=${duty},
        pulse_length=${pulse_length},
        dwell=${dwell},
        tone_frequency=${tone_frequency},
        sweep_period=${sweep_period},
        sweep_width=${sweep_width},
        repeater_delay=${repeater_delay},
        replay_frames=${replay_frames},
        decoy_delay=${decoy_delay},
        waveform=${waveform},
        gain_db=${gain_db},
        adc_bits=${adc_bits},
        adc_headroom_db=${adc_headroom_db},
        lo_jitter_deg=${lo_jitter_deg},
        lo_jitter_bandwidth=${lo_jitter_bandwidth})
  callbacks:
  - mash.try_set(self.${id}.set_jammer, ${kind})
  - mash.try_set(self.${id}.set_jsr_db, ${jsr_db})
  - mash.try_set(self.${id}.set_option, 'jammer_antennas', ${jammer_antennas})
  - mash.try_set(self.${id}.set_option, 'seed', ${seed})
  - mash.try_set(self.${id}.set_option, 'delay_spread', ${delay_spread})
  - mash.try_set(self.${id}.set_option, 'duty', ${duty})
  - mash.try_set(self.${id}.set_option, 'pulse_length', ${pulse_length})
  - mash.try_set(self.${id}.set_option, 'dwell', ${dwell})
  - mash.try_set(self.${id}.set_option, 'tone_frequency', ${tone_frequency})
  - mash.try_set(self.${id}.set_option, 'sweep_period', ${sweep_period})
  - mash.try_set(self.${id}.set_option, 'sweep_width', ${sweep_width})
  - mash.try_set(self.${id}.set_option, 'repeater_delay', ${repeater_delay})
  - mash.try_set(self.${id}.set_option, 'replay_frames', ${replay_frames})
  - mash.try_set(self.${id}.set_option, 'decoy_delay', ${decoy_delay})
  - mash.try_set(self.${id}.set_option, 'waveform', ${waveform})
  - mash.try_set(self.${id}.set_option, 'gain_db', ${gain_db})
  - mash.try_set(self.${id}.set_option, 'adc_bits', ${adc_bits})
  - mash.try_set(self.${id}.set_option, 'adc_headroom_db', ${adc_headroom_db})
  - mash.try_set(self.${id}.set_option, 'lo_jitter_deg', ${lo_jitter_deg})
  - mash.try_set(self.${id}.set_option, 'lo_jitter_bandwidth', ${lo_jitter_bandwidth})

documentation: |-
  Adds a simulated jammer to received samples, so that a link can be tested without radiating one. Put it between a radio source or a recording and the MASH Receiver. Tags pass through.

  JSR: the jammer's mean power over the measured input power, which is signal and noise together, averaged over the antennas. The measurement follows a rise within 1,100 samples, holds through pauses of up to a second, and ignores clicks and NaN.
  Jammer: the repeating ones send the strongest antenna's samples again.
  Follow Frames: allows the jammers that aim at part of each frame, such as data and decoy. Connect the port frames to the stats of a second MASH Receiver on the unjammed input. Until that locks, the jammer is a barrage.
  Jammer Antennas: eigenbeam, dynamic and switching use at least 2. The receiver needs more antennas than the jammer has.
  Seed, Delay Spread: of the jammer's channel, which is drawn at random.
  Sweep Period, Sweep Width: of sweep, sawtooth, hopper and fm. The period is that of a sweep, a hop, or the fastest cycle of the FM's noise.
  Waveform: [jammer antenna][sample], which the jammer "recorded" loops.

  Radio: the jammer is added after the real ADC, so by default it neither clips nor meets any distortion. With ADC Bits the sum is rounded and clips at 1.0. A Gain of 0 keeps the input's full scale, and None leaves the ADC Headroom over the jammer. LO Jitter gives each antenna phase noise of its own.

  All but Antennas, Sample Rate and Follow Frames can change while the flowgraph runs.

file_format: 1
