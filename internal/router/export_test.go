package router

// GatherPinned is reached only by a query that takes seconds.
var GatherPinned = (*Collection).gatherPinned
