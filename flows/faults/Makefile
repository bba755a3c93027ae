# From a stack to clean reflections and thin faults.
#   make -f flows/faults/Makefile STACK=my_stack.sgy
# Without STACK it makes a faulted cube of its own.

STACK ?= synthetic.sgy
MEMORY ?= 2G

SHELL := bash
.SHELLFLAGS := -o pipefail -c
.DELETE_ON_ERROR:

faults.png: clean.sgy faults.sgy
	geo-plot clean.sgy --overlay faults.sgy > $@

clean.sgy: $(STACK)
	sgy-diffuse --memory $(MEMORY) < $< > $@

faults.sgy: $(STACK)
	sgy-faultsim --memory $(MEMORY) --thin < $< > $@

synthetic.sgy:
	sgy-synth > $@
