# The server checks no accounts, and RCON is not encrypted.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: paper
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: paper }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: tickwarden }
      ports: [{ port: 25565 }, { port: 25575 }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tickwarden
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: tickwarden }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 25565 }]
    # For metrics. Probes come from the pod's own node, which no policy shuts out.
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
      ports: [{ port: 9225 }]
