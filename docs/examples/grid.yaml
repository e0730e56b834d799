# Three logs of the Parallel Workloads Archive as one grid. Put them beside this file.
sites:
  - { name: kth, trace: KTH-SP2-1996-2.1-cln.swf.gz }
  - { name: ctc, trace: CTC-SP2-1996-3.1-cln.swf.gz }
  - { name: hpc2n, trace: HPC2N-2002-2.2-cln.swf.gz }
global:
  share: 0.2
  seed: 1
  # At C = 1, the default prices run from 1 to 10.
  rates: [0, 1, 3, 10]
  coallocateFrom: 16
days: 180
coefficients: [0, 1, 10, 100]
forecastGap: 1m
