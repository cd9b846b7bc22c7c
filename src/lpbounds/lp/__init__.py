"""Linear programs: named sparse rows, the HiGHS driver and certification. No Petri nets here."""
