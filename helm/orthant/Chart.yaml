apiVersion: v2
name: orthant
description: A distributed spatial index
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.29.0-0"
keywords: [spatial, geo, r-tree, database]
