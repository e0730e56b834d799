# Two sites with all their own jobs, and CTC's as a global stream on top: more than they can run.
sites:
  - { name: kth, trace: KTH-SP2-1996-2.1-cln.swf.gz }
  - { name: hpc2n, trace: HPC2N-2002-2.2-cln.swf.gz }
global:
  trace: CTC-SP2-1996-3.1-cln.swf.gz
  rates: [0, 1, 3, 10]
  coallocateFrom: 16
skipDays: 90
days: 4
coefficients: [0, 1, 10, 100]
forecastGap: 1m
