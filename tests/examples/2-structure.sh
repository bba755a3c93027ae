# The examples of sgy-tensor, sgy-chaos, sgy-diffuse, sgy-semblance and sgy-whiten need only these two files.
test -s stack.sgy
test -s line.sgy
