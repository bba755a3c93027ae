sgy-synth --size 24 28 64 > stack.sgy
sgy-synth --size 1 120 100 > line.sgy
