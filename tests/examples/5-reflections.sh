printf 'reflector x t0\n1 0 0.16\n1 3000 0.18\n2 0 0.34\n2 3000 0.31\n' > horizons.txt
printf 'x t0 vrms\n500 0.17 1650\n500 0.33 1780\n2500 0.17 1680\n2500 0.33 1850\n' > stacking.txt
printf 'x z t\n1500 100 0.061\n1500 200 0.118\n1500 300 0.17\n' > well.txt
tomo-model --stacking stacking.txt --extent 0 3000 0 400 --cell 20 > velocity.nc
tomo-picks --reflectors horizons.txt --stacking stacking.txt --spacing 100 > reflections.txt
