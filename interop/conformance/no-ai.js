// Turning AI off, and that it always comes back.
import { checkFarms, expectEqual, farmRule, inSight, single, untilCount } from './rows.js'

const withoutAi = type => `@e[type=${type},nbt={NoAI:1b}]`

/** A mob without AI does not even fall. */
async function expectFalling (context, selector, amount) {
  await context.world.expect(`tp ${selector} 7.5 -57 3.5`, /Teleported/)
  await untilCount(context, selector.replace(']', ',x=5,y=-60,z=-5,dx=10,dy=0,dz=10]'), amount)
}

async function afterKill (context) {
  const { proxy, world } = context
  await world.buildPen()
  const statue = await world.summon('cow', 'NoAI:1b')
  await world.crowd(12, 'cow')
  await inSight(context, 'cow', 13)
  await proxy.configure(farmRule('cow', 4, 'action = "no-ai"\nwake-after = "1h"'))
  expectEqual('cows whose AI the proxy says it turned off', (await checkFarms(context)).asleep, 8)
  expectEqual('cows without AI, with the one that had none before', await world.count(withoutAi('cow')), 9)
  await proxy.crash()
  await untilCount(context, withoutAi('cow'), 1)
  await expectFalling(context, '@e[type=cow]', 12)
  expectEqual('the cow that had no AI before still has none', await world.test(`if data entity ${statue} {NoAI:1b}`), true)
  return 'after kill -9, 8 cows move again, and a map maker\'s does not'
}

async function cured (context) {
  const { proxy, world } = context
  await world.buildPen()
  await world.crowd(6, 'zombie_villager')
  await inSight(context, 'zombie_villager', 6)
  await proxy.configure(farmRule('zombie_villager', 2, 'action = "no-ai"\nwake-after = "15s"'))
  const { asleep } = await checkFarms(context)
  expectEqual('zombie villagers without AI', await world.count(withoutAi('zombie_villager')), asleep)
  await world.expect('execute as @e[type=zombie_villager] run data merge entity @s {ConversionTime:1}', /Modified entity data/)
  await untilCount(context, '@e[type=villager]', 6)
  await untilCount(context, withoutAi('villager'), 0)
  await expectFalling(context, '@e[type=villager]', 6)
  return asleep === 0 ? 'zombie villagers keep their AI on this version, and move once cured' : `${asleep} without AI were cured, and move`
}

export const NO_AI_CHECKS = [single('no-ai-after-kill', afterKill), single('no-ai-cured', cured)]
