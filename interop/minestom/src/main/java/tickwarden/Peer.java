package tickwarden;

import com.google.gson.Gson;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import net.minestom.server.Auth;
import net.minestom.server.MinecraftServer;
import net.minestom.server.command.builder.Command;
import net.minestom.server.command.builder.arguments.ArgumentType;
import net.minestom.server.coordinate.Pos;
import net.minestom.server.entity.Player;
import net.minestom.server.event.player.AsyncPlayerConfigurationEvent;
import net.minestom.server.event.player.PlayerPacketEvent;
import net.minestom.server.instance.InstanceContainer;
import net.minestom.server.instance.block.Block;
import net.minestom.server.network.ConnectionState;
import net.minestom.server.network.NetworkBuffer;
import net.minestom.server.network.packet.PacketVanilla;

/** A Minestom server that does what standard input says, and answers each line with a line of JSON. */
public final class Peer {
    private final List<String> received = new CopyOnWriteArrayList<>();
    private final Scene scene;

    private Peer() {
        InstanceContainer world = MinecraftServer.getInstanceManager().createInstanceContainer();
        world.setGenerator(unit -> unit.modifier().fillHeight(-64, 0, Block.STONE));
        scene = new Scene(world);
        MinecraftServer.getGlobalEventHandler()
                .addListener(AsyncPlayerConfigurationEvent.class, event -> {
                    event.setSpawningInstance(world);
                    event.getPlayer().setRespawnPoint(new Pos(0.5, 0, 0.5));
                })
                .addListener(PlayerPacketEvent.class, event -> received.add(event.getPacket().toString()));
        MinecraftServer.getExceptionManager().setExceptionHandler(error -> {
            received.add("Exception " + error);
            error.printStackTrace();
        });
        // The proxy must get past these parsers' payloads to add its own commands to the list.
        Command probe = new Command("probe");
        probe.addSyntax((sender, context) -> { },
                ArgumentType.Integer("amount").between(1, 9), ArgumentType.Double("share").min(0.0),
                ArgumentType.Entity("who"), ArgumentType.Time("time"), ArgumentType.UUID("uuid"),
                ArgumentType.Resource("biome", "minecraft:worldgen/biome"), ArgumentType.StringArray("rest"));
        MinecraftServer.getCommandManager().register(probe);
    }

    /** Takes the port, "velocity" or "bungeecord", and Velocity's secret. */
    public static void main(String[] arguments) throws IOException {
        Auth auth = arguments[1].equals("velocity") ? new Auth.Velocity(arguments[2]) : new Auth.Bungee();
        MinecraftServer server = MinecraftServer.init(auth);
        Peer peer = new Peer();
        server.start("127.0.0.1", Integer.parseInt(arguments[0]));
        BufferedReader input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line = input.readLine(); line != null; line = input.readLine()) {
            List<String> words = new ArrayList<>(List.of(line.split(" ")));
            Map<String, Object> reply = CompletableFuture
                    .supplyAsync(() -> Map.of("value", peer.run(words.removeFirst(), words)), MinecraftServer.getSchedulerManager())
                    .exceptionally(error -> Map.of("error", error.toString()))
                    .join();
            System.out.println(new Gson().toJson(reply));
        }
        System.exit(0);
    }

    private Object run(String name, List<String> words) {
        return switch (name) {
            case "protocol" -> MinecraftServer.PROTOCOL_VERSION;
            case "tables" -> Tables.all();
            case "received" -> received;
            case "players" -> MinecraftServer.getConnectionManager().getOnlinePlayers().stream().map(Peer::describe).toList();
            case "parse" -> words.stream().map(Peer::parse).toList();
            default -> scene.run(name, words);
        };
    }

    private static Map<String, Object> describe(Player player) {
        InetSocketAddress address = (InetSocketAddress) player.getPlayerConnection().getRemoteAddress();
        return Map.of("name", player.getUsername(), "uuid", player.getUuid().toString(),
                "address", address.getAddress().getHostAddress(),
                "skin", player.getSkin() == null ? "" : player.getSkin().textures());
    }

    /** Reads a clientbound packet, given as STATE:ID:HEX, with Minestom's own classes. No byte may be left. */
    private static String parse(String packet) {
        String[] parts = packet.split(":", -1);
        byte[] fields = HexFormat.of().parseHex(parts[2]);
        NetworkBuffer buffer = NetworkBuffer.wrap(fields, 0, fields.length, MinecraftServer.process());
        Object parsed = PacketVanilla.SERVER_PACKET_PARSER.parse(ConnectionState.valueOf(parts[0]), Integer.parseInt(parts[1]), buffer);
        if (buffer.readableBytes() > 0) {
            throw new IllegalArgumentException(buffer.readableBytes() + " bytes are left after " + parsed);
        }
        return parsed.toString();
    }
}
