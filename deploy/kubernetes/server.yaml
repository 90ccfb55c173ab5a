apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: paper
spec:
  replicas: 1
  serviceName: paper
  # Under the default policy, a pod that never became ready is not replaced by a corrected one.
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: paper }
  template:
    metadata:
      labels: { app.kubernetes.io/name: paper }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: server
          image: itzg/minecraft-server:java25
          command: [sh, /paper/start.sh]
          env:
            # Only you can accept it. The pod waits until this ConfigMap exists.
            - name: EULA
              valueFrom:
                configMapKeyRef: { name: minecraft-eula, key: accepted }
            - { name: TYPE, value: PAPER }
            # Fixed, since the default would upgrade the world at a restart, which cannot be undone.
            - { name: VERSION, value: "1.21.11" }
            - { name: MEMORY, value: 2G }
            - { name: ONLINE_MODE, value: "false" }
            - { name: ENABLE_RCON, value: "true" }
            - { name: BROADCAST_RCON_TO_OPS, value: "false" }
            - { name: RCON_PASSWORD_FILE, value: /secrets/rcon-password }
            - { name: PATCH_DEFINITIONS, value: /paper/forwarding.json }
            - { name: CFG_FORWARDING_SECRET_FILE, value: /secrets/forwarding-secret }
          ports:
            - { name: game, containerPort: 25565 }
            - { name: rcon, containerPort: 25575 }
          # The first start downloads Paper and generates a world.
          startupProbe:
            exec: { command: [mc-health] }
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 60
          livenessProbe:
            exec: { command: [mc-health] }
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            exec: { command: [mc-health] }
            periodSeconds: 10
            timeoutSeconds: 10
          resources:
            # The JVM needs room beyond the heap that MEMORY sets.
            requests: { cpu: "1", memory: 3Gi }
            limits: { memory: 3Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: paper, mountPath: /paper, readOnly: true }
            - { name: secrets, mountPath: /secrets, readOnly: true }
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: paper, configMap: { name: paper } }
        - { name: secrets, secret: { secretName: tickwarden } }
        - { name: tmp, emptyDir: {} }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 20Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: paper
spec:
  selector: { app.kubernetes.io/name: paper }
  ports:
    - { name: game, port: 25565, targetPort: game }
    - { name: rcon, port: 25575, targetPort: rcon }
