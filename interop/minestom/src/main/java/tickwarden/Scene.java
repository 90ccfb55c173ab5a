package tickwarden;

import java.util.ArrayList;
import java.util.List;
import net.kyori.adventure.text.Component;
import net.kyori.adventure.text.format.NamedTextColor;
import net.minestom.server.component.DataComponent;
import net.minestom.server.component.DataComponents;
import net.minestom.server.coordinate.Pos;
import net.minestom.server.entity.Entity;
import net.minestom.server.entity.EntityType;
import net.minestom.server.entity.EquipmentSlot;
import net.minestom.server.entity.LivingEntity;
import net.minestom.server.entity.Player;
import net.minestom.server.entity.VillagerProfession;
import net.minestom.server.entity.VillagerType;
import net.minestom.server.entity.metadata.AgeableMobMeta;
import net.minestom.server.entity.metadata.animal.AbstractHorseMeta;
import net.minestom.server.entity.metadata.animal.ChestedHorseMeta;
import net.minestom.server.entity.metadata.animal.tameable.TameableAnimalMeta;
import net.minestom.server.entity.metadata.villager.VillagerMeta;
import net.minestom.server.instance.InstanceContainer;
import net.minestom.server.instance.block.Block;
import net.minestom.server.item.ItemStack;
import net.minestom.server.item.Material;
import net.minestom.server.network.packet.server.play.BlockActionPacket;
import net.minestom.server.network.packet.server.play.MultiBlockChangePacket;
import net.minestom.server.network.packet.server.play.ParticlePacket;
import net.minestom.server.particle.Particle;

/** The commands that change the world. */
final class Scene {
    private static final int FIRST_STORAGE_SLOT = 9;
    private final InstanceContainer world;

    Scene(InstanceContainer world) {
        this.world = world;
    }

    Object run(String name, List<String> words) {
        switch (name) {
            case "spawn" -> {
                return spawn(EntityType.fromKey(words.removeFirst()), place(words), words).getEntityId();
            }
            case "spawn-each" -> {
                Pos place = place(words);
                return EntityType.values().stream().filter(type -> type != EntityType.PLAYER)
                        .map(type -> spawn(type, place, List.of()).getEntityType().key().value()).toList();
            }
            case "where" -> {
                Pos place = entity(words).getPosition();
                return List.of(place.x(), place.y(), place.z());
            }
            case "block-at" -> {
                return world.getBlock(place(words)).key().value();
            }
            case "move" -> {
                Entity entity = entity(words);
                entity.refreshPosition(entity.getPosition().add(place(words)).withYaw(yaw -> yaw + 20 * words.size()));
            }
            case "teleport" -> entity(words).teleport(place(words));
            case "remove" -> entity(words).remove();
            case "clear" -> List.copyOf(world.getEntities()).stream().filter(entity -> !(entity instanceof Player)).forEach(Entity::remove);
            case "block" -> world.setBlock(place(words), Block.fromState(words.getFirst()));
            case "section" -> sendAsSectionUpdate(place(words), Block.fromState(words.getFirst()));
            case "piston" -> world.sendGroupedPacket(new BlockActionPacket(place(words), (byte) 0, (byte) 1, Block.STICKY_PISTON));
            case "particles" -> world.sendGroupedPacket(new ParticlePacket(Particle.FLAME, place(words), Pos.ZERO, 0, Integer.parseInt(words.getFirst())));
            case "hold" -> player().setItemInMainHand(ItemStack.of(Material.fromKey(words.getFirst()), 16));
            case "components" -> {
                return DataComponent.values().stream().filter(component -> component.isSynced() && !samples(component).isEmpty())
                        .map(component -> component.key().value()).sorted().toList();
            }
            case "component" -> {
                List<ItemStack> items = samples(DataComponent.fromKey(words.getFirst()));
                items.forEach(this::sendInInventory);
                return items.size();
            }
            default -> throw new IllegalArgumentException("unknown command " + name);
        }
        return true;
    }

    private static Pos place(List<String> words) {
        return new Pos(Double.parseDouble(words.removeFirst()), Double.parseDouble(words.removeFirst()), Double.parseDouble(words.removeFirst()));
    }

    private Entity entity(List<String> words) {
        return world.getEntityById(Integer.parseInt(words.removeFirst()));
    }

    private Player player() {
        return world.getPlayers().iterator().next();
    }

    private Entity spawn(EntityType type, Pos place, List<String> traits) {
        Entity entity = traits.isEmpty() ? new Entity(type) : new LivingEntity(type);
        entity.setNoGravity(true);
        entity.setHasPhysics(false);
        // An absolute position would hide a wrong sum of moves.
        entity.setSynchronizationTicks(Integer.MAX_VALUE);
        entity.synchronizeNextTick();
        entity.setInstance(world, place).join();
        traits.forEach(trait -> give((LivingEntity) entity, trait));
        return entity;
    }

    private void give(LivingEntity mob, String trait) {
        switch (trait) {
            case "plain" -> { }
            case "named" -> mob.set(DataComponents.CUSTOM_NAME, Component.text("Re").append(Component.text("x", NamedTextColor.RED)));
            case "baby" -> ((AgeableMobMeta) mob.getEntityMeta()).setBaby(true);
            case "tamed" -> ((TameableAnimalMeta) mob.getEntityMeta()).setTamed(true);
            case "sitting" -> ((TameableAnimalMeta) mob.getEntityMeta()).setSitting(true);
            case "broken-in" -> ((AbstractHorseMeta) mob.getEntityMeta()).setTamed(true);
            case "chest" -> ((ChestedHorseMeta) mob.getEntityMeta()).setHasChest(true);
            case "saddled" -> mob.setEquipment(EquipmentSlot.SADDLE, ItemStack.of(Material.SADDLE));
            case "helmet" -> mob.setEquipment(EquipmentSlot.HELMET, ItemStack.of(Material.IRON_HELMET));
            case "leashed" -> mob.setLeashHolder(player());
            case "ridden" -> mob.addPassenger(spawn(EntityType.CHICKEN, mob.getPosition(), List.of()));
            case "traded" -> ((VillagerMeta) mob.getEntityMeta()).setVillagerData(
                    new VillagerMeta.VillagerData(VillagerType.PLAINS, VillagerProfession.FARMER, VillagerMeta.Level.JOURNEYMAN));
            default -> throw new IllegalArgumentException("unknown trait " + trait);
        }
    }

    /** Minestom itself sends single blocks and whole chunks, but the game also sends this. */
    private void sendAsSectionUpdate(Pos place, Block block) {
        long change = (long) block.stateId() << 12 | (place.blockX() & 15) << 8 | (place.blockZ() & 15) << 4 | place.blockY() & 15;
        world.sendGroupedPacket(new MultiBlockChangePacket(place.chunkX(), place.blockY() >> 4, place.chunkZ(), new long[] {change}));
    }

    private void sendInInventory(ItemStack item) {
        player().getInventory().setItemStack(FIRST_STORAGE_SLOT, item);
        player().getInventory().update();
    }

    /** The values that items have by default, each set on another item so that it is written out. */
    private static <T> List<ItemStack> samples(DataComponent<T> component) {
        List<T> values = new ArrayList<>();
        Material.values().forEach(material -> values.add(material.prototype().get(component)));
        return values.stream().filter(value -> value != null).distinct().limit(20)
                .map(value -> ItemStack.of(Material.STONE).with(component, value)).toList();
    }
}
