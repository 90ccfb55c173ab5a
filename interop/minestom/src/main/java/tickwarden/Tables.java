package tickwarden;

import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.function.ToIntFunction;
import net.minestom.server.command.ArgumentParserType;
import net.minestom.server.component.DataComponent;
import net.minestom.server.entity.EntityType;
import net.minestom.server.entity.MetadataHolder;
import net.minestom.server.entity.metadata.EntityMeta;
import net.minestom.server.instance.block.Block;
import net.minestom.server.item.Material;
import net.minestom.server.network.packet.PacketRegistry;
import net.minestom.server.network.packet.PacketVanilla;
import net.minestom.server.particle.Particle;

/** Minestom's numbering of everything, each list in the order of the ids. */
final class Tables {
    /** Minestom's setters, by the names that the proxy's tables have for their fields. */
    private static final Map<String, String> SETTERS = Map.of(
            "health", "setHealth",
            "mob_flags", "setNoAi",
            "baby", "setBaby",
            "flags", "setTamed",
            "chest", "setHasChest",
            "trusting", "setTrusting");

    private Tables() { }

    static Map<String, Object> all() {
        return Map.of(
                "entities", byId(EntityType.values(), EntityType::id, type -> type.key().value()),
                "blocks", byId(Block.values(), Block::id, block -> block.key().value() + ":" + block.possibleStates().size()),
                "items", byId(Material.values(), Material::id, item -> item.key().value()),
                "components", byId(DataComponent.values(), DataComponent::id, component -> component.key().value()),
                "particles", byId(Particle.values(), Particle::id, particle -> particle.key().value()),
                "parsers", byId(List.of(ArgumentParserType.values()), ArgumentParserType::id, parser -> parser.key().asMinimalString()),
                "toClient", packets(PacketVanilla.SERVER_PACKET_PARSER.play()),
                "toServer", packets(PacketVanilla.CLIENT_PACKET_PARSER.play()),
                "metadata", metadata());
    }

    private static <T> List<String> byId(Collection<T> values, ToIntFunction<T> id, Function<T, String> name) {
        return values.stream().sorted(Comparator.comparingInt(id)).map(name).toList();
    }

    private static List<String> packets(PacketRegistry<?> registry) {
        List<String> names = new ArrayList<>();
        try {
            while (true) {
                names.add(registry.packetInfo(names.size()).packetClass().getSimpleName());
            }
        } catch (IllegalStateException pastTheLast) {
            return names;
        }
    }

    /** For each type and field, the index that changes when Minestom sets it. */
    private static Map<String, Map<String, Integer>> metadata() {
        Map<String, Map<String, Integer>> types = new TreeMap<>();
        for (EntityType type : EntityType.values()) {
            Map<String, Integer> fields = types.computeIfAbsent(type.key().value(), name -> new TreeMap<>());
            SETTERS.forEach((field, setter) -> changedBy(type, setter).forEach(index -> fields.put(field, index)));
        }
        return types;
    }

    private static Collection<Integer> changedBy(EntityType type, String setter) {
        MetadataHolder holder = new MetadataHolder(changes -> { });
        EntityMeta meta = MetadataHolder.createMeta(type, null, holder);
        boolean isNumber = setter.equals("setHealth");
        try {
            meta.getClass().getMethod(setter, isNumber ? float.class : boolean.class).invoke(meta, isNumber ? (Object) 7f : (Object) true);
        } catch (NoSuchMethodException notOfThisType) {
            return List.of();
        } catch (ReflectiveOperationException error) {
            throw new IllegalStateException(type + " " + setter, error);
        }
        return holder.getEntries().keySet();
    }
}
