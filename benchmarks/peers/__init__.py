"""What a user could build without contactfilter. The benchmarks run these beside the tracker."""
