# A Python model: a reaction network with unbounded counts.
# Its code:  mpiclone example reactions.py > reactions.py
model:
  name: python
  file: reactions.py    # relative to this config
  rates: [1, 1, 0.5, 0.2]   # p.rates: transcription, mRNA decay, translation, protein decay
observable: custom      # the number of proteins made
initial: [1, 2]         # in place of the file's initial(p)
s: [-0.2, 0.2]
clones: [50, 100, 200, 400]
time: 100
realizations: 100
method: interval
