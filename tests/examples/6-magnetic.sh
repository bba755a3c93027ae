# A prism and a sphere, their map, and its sources.
cat > bodies.txt <<END
# shape    x    y   z  dx   dy  dz strike magnetization inclination declination
  prism 2600 2500 450 400 1000 400     30             3          60           5
 sphere 1100 1200 400 400  400 400      0             5          60           5
END
mag-forward --field 60 5 --extent 0 4000 0 4000 --cell 100 --noise 2 < bodies.txt > map.nc
mag-cwt < map.nc > sources.txt
