# SPDX-License-Identifier: GPL-3.0-or-later
# Writes the template units into units/ of the build folder, or with `cmake -P`, of the current one.
function(mash_unit name role successes capabilities)
    configure_file(${CMAKE_CURRENT_FUNCTION_LIST_DIR}/gr-mash.service.in
                   units/gr-mash-${name}@.service @ONLY)
endfunction()

mash_unit(tx transmitter 143 "")
mash_unit(rx receiver "1 143" "")
mash_unit(link "two-way link" "1 143" CAP_NET_ADMIN)
