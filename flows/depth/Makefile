# From a time-migrated line to a depth model, a depth section and the checks of both.
#   make -f flows/depth/Makefile SECTION=my_line.sgy
# Beside the line go seeds.txt (reflector x t0), stacking.txt (x t0 vrms, or cdp t0 vrms) and well.txt (x z t);
# add WELL= if there is no well, and BIN=12.5 (metres) if the traces have no coordinates.
# Without SECTION it makes all four.

SECTION ?= synthetic.sgy
SEEDS ?= seeds.txt
STACKING ?= stacking.txt
WELL ?= well.txt
BIN ?=

SHELL := bash
.SHELLFLAGS := -o pipefail -c
.DELETE_ON_ERROR:
.PHONY: all

bin := $(if $(BIN),--bin $(BIN))
stacking := --stacking $(STACKING) --section $(SECTION) $(bin)

all: depth.sgy velocity.sgy velocity.png gathers.png misfit.png rays.png $(if $(WELL),well.png)

horizons.txt: $(SECTION) $(SEEDS)
	sgy-horizon --seeds $(SEEDS) $(bin) < $< > $@

# With prestack picks of your own, put them here instead.
picks.txt: horizons.txt $(STACKING) $(SECTION)
	tomo-picks --reflectors $< $(stacking) > $@

start.nc: $(STACKING) $(SECTION)
	tomo-model $(stacking) > $@

velocity.nc: picks.txt start.nc horizons.txt $(WELL)
	tomo-cg --start start.nc --reflectors horizons.txt $(if $(WELL),--well $(WELL)) \
	    --depth-reflectors depth-horizons.txt < $< > $@

depth.sgy: $(SECTION) velocity.nc
	sgy-depth --model velocity.nc $(bin) < $< > $@

velocity.sgy: velocity.nc
	tomo-model --to segy < $< > $@

velocity.png: velocity.nc depth.sgy
	geo-plot --section depth.sgy $(bin) --reflectors horizons.txt < $< > $@

gathers.png: picks.txt velocity.nc
	raytrace --model velocity.nc --reflectors horizons.txt < $< | geo-plot > $@

misfit.png: velocity.nc
	geo-plot --kind misfit < $< > $@

rays.png: velocity.nc
	tomo-picks --reflectors horizons.txt $(stacking) --shot-spacing 2000 \
	    | raytrace --model $< --reflectors horizons.txt --rays - -o /dev/null \
	    | geo-plot --rays - --reflectors horizons.txt $< > $@

well.png: velocity.nc start.nc $(WELL)
	geo-plot --well $(WELL) --start start.nc < $< > $@

ifeq ($(SECTION),synthetic.sgy)
synthetic.sgy:
	sgy-synth --size 1 241 500 --faults 0 --no-slump --noise 0.2 --relief 20 > $@

seeds.txt:
	printf 'reflector x t0\n1 3000 0.4\n2 3000 0.8\n3 3000 1.2\n4 3000 1.6\n' > $@

# v = 1600 + k z, with k growing along the line. The stacking velocities come out a little fast, as they do.
stacking.txt:
	awk 'BEGIN { print "x t0 vrms"; for (x = 0; x <= 6000; x += 500) for (t = 0.2; t < 2; t += 0.2) { \
	    k = 0.5 + x / 20000; print x, t, (1 + 0.01 * t) * 1600 * sqrt((exp(k * t) - 1) / (k * t)) } }' > $@

well.txt:
	awk 'BEGIN { print "x z t"; for (z = 100; z <= 1800; z += 100) print 3000, z, log(1 + 0.65 * z / 1600) / 0.65 }' > $@
endif
