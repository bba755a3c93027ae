printf 'x z\n0 0\n6 0\n6 6\n21 26\n0 26\n' > outline.txt
tomo-model --outline outline.txt --cell 0.5 --velocity 4200 --anomaly 7 17 7 5 -25 > model.nc
tomo-picks --layout dam --outline outline.txt --spacing 2 | raytrace --model model.nc --noise 1e-5 > picks.txt
