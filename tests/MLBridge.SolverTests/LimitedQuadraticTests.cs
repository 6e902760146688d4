using MathNet.Numerics.LinearAlgebra;
using MLBridge.Solvers;

namespace MLBridge.Tests.Solvers;

public sealed class LimitedQuadraticTests
{
    /// <summary>A problem is built round a minimum, from limits that press there and others that do not.</summary>
    [Theory]
    [InlineData(1e-9)]
    [InlineData(3.0)]
    [InlineData(1e6)]
    public void ItFindsAPlantedMinimumAtAnyScale(double scale)
    {
        const int Size = 12;
        for (int seed = 0; seed < 20; seed++)
        {
            Matrix<double> root = CreateMatrix.Random<double>(Size, Size, seed);
            Matrix<double> curvature =
                scale * (root.TransposeThisAndMultiply(root) + CreateMatrix.DenseIdentity<double>(Size));
            Vector<double> best = CreateVector.Random<double>(Size, seed + 100);
            Vector<double> gradient = -(curvature * best);
            var limits = new List<Limit>();
            for (int i = 0; i < Size; i++)
            {
                Limit limit = (i % 3) switch
                {
                    0 => new(i, Limit.None, 0),
                    1 => new(Limit.None, i, 0),
                    _ => new(i, i - 1, 0),
                };
                bool presses = (i + seed) % 2 == 0;
                limits.Add(limit with { Room = limit.Of(best) + (presses ? 0 : 0.3) });
                limit.Push(gradient, presses ? -2 * scale : 0);
            }

            // An equality, as two limits.
            limits.AddRange([new(Size - 1, 0, best[^1] - best[0]), new(0, Size - 1, best[0] - best[^1])]);
            Vector<double> found = LimitedQuadratic.Minimise(curvature, gradient, [.. limits]);

            Assert.InRange((found - best).InfinityNorm(), 0, 2e-3);
            Assert.All(limits, limit => Assert.InRange(limit.Of(found) - limit.Room, double.NegativeInfinity, 1e-6));
        }
    }
}
