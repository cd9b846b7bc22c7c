"""The files of GreatSPN: projects (.PNPRO), and the older pairs of .net and .def."""
