using MathNet.Numerics;
using MathNet.Numerics.Distributions;

namespace MLBridge.Tests.Estimators;

/// <summary>
/// Error bars over generated protocols. No estimate may be far off unless it says so, and few may say so.
/// </summary>
public class CoverageTests
{
    private static readonly EstimatorOptions Quick = new() { Paths = 1000 };

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void PulsesAndTheirTailsAreCovered(bool lightlyDamped)
    {
        var random = new Random(lightlyDamped ? 11 : 12);
        var found = new Coverage();
        for (int seed = 0; seed < 3; seed++)
        {
            double beta = Between(random, 0.5, 3);
            double horizon = Between(random, 0.6, 3);
            Dynamics dynamics = lightlyDamped
                ? new Underdamped(beta, Between(random, 0.2, 0.7), Between(random, 3, 40))
                : new Overdamped(beta, Between(random, 0.2, 0.7));
            var trap = new KickedTrap(
                dynamics,
                horizon,
                Stiffness: Between(random, 1.2, 3),
                Impulse: Between(random, 0.5, 2),
                Centre: horizon * Between(random, 0.1, 0.9),
                Width: horizon * Between(random, 1e-6, 1e-2)
            );
            DrivenSystem system = trap.System();
            EstimatorOptions options = Quick with { Seed = seed, Pathwise = seed == 2 };

            double[] start = Array.ConvertAll(trap.Deviations, deviation => deviation * Normal.Sample(random, 0, 1));
            ValueEstimate value = system.Value(0, start, options);
            found.Add(trap, trap.Value(start), value.Value);
            foreach ((double slope, Estimate estimate) in trap.Slopes().Zip(value.Gradient))
            {
                found.Add(trap, slope, estimate);
            }

            double distance = Between(random, 0.3, 7);
            double[] end = [.. trap.Mean.Zip(trap.Deviations, (mean, deviation) => mean + (distance * deviation))];
            found.Add(trap, Math.Exp(trap.LogDensity(end)), system.Density(horizon, end, options));
        }

        found.AssertHonest(mostDoubtful: 1);
    }

    [Fact]
    public void BarriersAreCovered()
    {
        var random = new Random(13);
        var found = new Coverage();
        for (int seed = 0; seed < 3; seed++)
        {
            var dynamics = new Overdamped(Between(random, 1.5, 2.5), Between(random, 0.2, 0.5));
            double height = (2 + (5 * seed) + random.NextDouble()) / dynamics.Beta;
            double horizon = Between(random, 0.6, 1.2);
            var constants = new Dictionary<string, double> { ["h"] = height };
            var system = new DrivenSystem(dynamics, horizon, Protocol.FromFormula("h * (q^2 - 1)^2", constants))
            {
                Initial = End.Boltzmann("h * (q^2 - 1)^2 + 0.7 * q", constants),
                TerminalCost = "1 + tanh(8 * q)",
                RunningCost = "0",
            };
            var exact = new DoubleWell(dynamics, height);
            double Initial(double q) => Math.Exp(-dynamics.Beta * ((height * Math.Pow((q * q) - 1, 2)) + (0.7 * q)));
            EstimatorOptions options = Quick with { Seed = seed };
            foreach (double q in new[] { -1, -0.1 })
            {
                found.Add(
                    (height, q),
                    exact.Value(x => 1 + Math.Tanh(8 * x), horizon, q),
                    system.Value(0, [q], options).Value
                );
                found.Add((height, -q), exact.Density(Initial, horizon, -q), system.Density(horizon, [-q], options));
            }
        }

        // From the bottom of the well, a crossing is too rare for these paths in each of the systems.
        found.AssertHonest(mostDoubtful: 3);
    }

    [Fact]
    public void CostsInATailAreCoveredOrBounded()
    {
        var random = new Random(14);
        var found = new Coverage();
        for (int seed = 0; seed < 6; seed++)
        {
            double beta = Between(random, 0.5, 3);
            double mobility = Between(random, 0.3, 2);
            double horizon = Between(random, 0.5, 2);
            double deviation = Math.Sqrt(2 * mobility * horizon / beta);
            double threshold = (0.3 + (1.3 * seed)) * deviation;
            var system = new DrivenSystem(new Overdamped(beta, mobility), horizon, Protocol.FromFormula("0"))
            {
                TerminalCost = "max(q - a, 0)",
                Constants = new Dictionary<string, double> { ["a"] = threshold },
            };
            double chance = SpecialFunctions.Erfc(threshold / (deviation * Math.Sqrt(2))) / 2;
            double mean = (deviation * Normal.PDF(0, 1, threshold / deviation)) - (threshold * chance);
            ValueEstimate value = system.Value(0, [0], Quick with { Seed = seed, Pathwise = seed % 2 == 1 });
            found.Add(threshold, mean, value.Value);
            found.Add(threshold, chance, value.Gradient[0]);
            Assert.InRange(mean, 0, value.Value.Value + (4 * value.Value.StandardError));
            Assert.InRange(chance, 0, value.Gradient[0].Value + (4 * value.Gradient[0].StandardError));
        }

        // The thresholds beyond two standard deviations are too rare.
        found.AssertHonest(mostDoubtful: 8);
    }

    private static double Between(Random random, double low, double high) =>
        low * Math.Pow(high / low, random.NextDouble());

    private sealed class Coverage
    {
        private readonly List<double> misses = [];
        private int doubtful;

        public void Add(object problem, double exact, Estimate found)
        {
            double miss = Math.Abs(found.Value - exact) / found.StandardError;
            Assert.True(miss < 4 || !found.IsReliable, $"{found} for {exact} in {problem}");
            if (found.IsReliable)
            {
                misses.Add(miss);
            }
            else
            {
                doubtful++;
            }
        }

        /// <summary>
        /// One 95% interval in twenty misses. The count may exceed that by three of its standard deviations.
        /// </summary>
        public void AssertHonest(int mostDoubtful)
        {
            Assert.InRange(doubtful, 0, mostDoubtful);
            Assert.InRange(
                misses.Count(miss => miss > 1.96),
                0,
                (0.05 * misses.Count) + (3 * Math.Sqrt(0.05 * 0.95 * misses.Count))
            );
            Assert.InRange(misses.Average(), 0.3, 1.5);
        }
    }
}
