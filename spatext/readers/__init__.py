"""From sources in any layout to one (time, site) array. Values are read last, and only once.

1. Open each file or object as a `Source`.
    files           finds and opens NetCDF files and Zarr stores
    netcdf3         tells a truncated NetCDF-3 file from a whole one
    source          its variables, decoded but not loaded
    objects         takes xarray objects and plain arrays through the same steps

2. Work out each source's layout from its coordinates, as a `Piece`.
    pieces          chooses the variable, and calls the rest of this step
    ragged          spreads CF's ragged station layouts over a common time axis
    times           finds the time, and decodes it as dates
    position_roles  recognises the variables that hold positions
    positions       brings them to degrees or a unit of length
    projections     applies grid mappings
    selection       keeps the cells in `bbox`, and in the next step the months and period

3. Join the pieces.
    building        calls the rest of this step and the next, and labels the result
    stamps          the dates of all pieces, in order and with one length of step
    time_axis       the selected ones, and each piece's rows among them
    sites           each piece's ids, positions and covariates
    joining         one list of sites, and each piece's columns in it

4. Read the values that each piece gives, its `Part`.
    loading         a slab at a time, now or as a Dask array
    cleaning        units, valid ranges and repeats, within a slab

"""
