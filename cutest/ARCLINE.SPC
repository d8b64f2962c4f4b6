# A spec file for the CUTEst driver, which reads ARCLINE.SPC from the working directory if it is there.
gradient_tolerance = 1e-5
max_seconds        = 10
print_level        = 2
