printf 'DSAA\n3 2\n1000 1100\n5000 5050\n1 6\n1 2 3\n4 5 6\n' > surfer.grd
awk 'BEGIN { print "x z velocity"; for (x = 0; x <= 400; x += 20) for (z = 0; z <= 200; z += 20) print x, z, 1500 + z }' |
    grd-convert --to raw > floats.bin
awk 'BEGIN {
    print "Easting,Northing,Height (m),TMI"
    for (x = 0; x <= 2000; x += 200) for (y = 0; y <= 2000; y += 50) {
        height = 150 + x / 50
        print x "," y "," height "," 1e8 * (300 + height) / ((x - 1000)^2 + (y - 1000)^2 + (300 + height)^2)^1.5
    }
}' > flight.csv
