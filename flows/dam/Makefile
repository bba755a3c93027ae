# From first arrivals through a dam to its weak concrete.
#   make -f flows/dam/Makefile PICKS=my_picks.txt OUTLINE=my_outline.txt
# PICKS is a table sx sz rx rz t [err]. OUTLINE, a polygon x z, may be left out for boreholes or sensors all round.
# Without PICKS it makes a dam of its own, with one weak block.

PICKS ?= synthetic.txt
OUTLINE ?= $(if $(filter synthetic.txt,$(PICKS)),section.txt)
SUSPECT ?= 3500

SHELL := bash
.SHELLFLAGS := -o pipefail -c
.DELETE_ON_ERROR:

.PHONY: all
all: dam.png fit.png

dam.png: velocity.nc zones.txt
	geo-plot --zones zones.txt < $< > $@

fit.png: velocity.nc $(PICKS)
	raytrace --model $< < $(PICKS) | geo-plot > $@

zones.txt: velocity.nc
	tomo-zones --below $(SUSPECT) < $< > $@

velocity.nc: $(PICKS) $(OUTLINE)
	tomo-cg --regularization compact $(if $(OUTLINE),--outline $(OUTLINE)) < $< > $@

section.txt:
	printf '%s\n' '# x z' '0 0' '7 0' '7 8' '34 44' '0 44' > $@

synthetic.nc: section.txt
	tomo-model --outline $< --velocity 4150 --gradient 4 --anomaly 8 28 9 6 -27 > $@

synthetic.txt: section.txt synthetic.nc
	tomo-picks --layout dam --outline $< --spacing 2 --sources 3 3 3 43 11 | \
	    raytrace --model synthetic.nc --noise 2e-5 > $@
