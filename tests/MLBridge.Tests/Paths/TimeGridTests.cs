using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Tests.Paths;

public sealed class TimeGridTests
{
    [Fact]
    public void APartKeepsTheTimesBetweenItsEnds()
    {
        var grid = TimeGrid.Even(0, 1, 4);
        Assert.Equal([0.1, 0.25, 0.5, 0.75], grid.Between(0.1, 0.75).Times);
        Assert.Equal(0, grid.Between(0.3, 0.3).Steps);
    }

    [Theory]
    [InlineData(5)]
    [InlineData(8)]
    public void AllLevelsFollowOneBrownianPath(int steps)
    {
        using var scope = NewDisposeScope();
        var backend = new Backend(new ComputeOptions { Precision = Precision.Float64 });
        var coupling = new Coupling(TimeGrid.OfPhases(steps), Coupling.MostLevels);
        PathProgram program = coupling.Program(start => new BrownianMotion(start), width: 1, antithetic: false);
        const int Paths = 2000;

        Tensor[] levels = backend.Compile(program).Run([zeros(1, 1)], seed: 3, Paths);

        Assert.Equal(1, levels[0].var().ToNumber(), 4 * Math.Sqrt(2.0 / Paths));
        Assert.All(levels[1..], coarse => Assert.Equal(0, (coarse - levels[0]).abs().max().ToNumber(), 1e-12));
    }

    private sealed class BrownianMotion(Expr start) : IChain
    {
        public int NoiseWidth => 1;

        public bool Backward => false;

        public Expr[] Initial => [start];

        public Expr[] Step(Expr[] state, Tick tick) => [state[0] + (Expr.Sqrt(tick.Span) * tick.Noise)];

        public Payoff Finish(Expr[] state, Tick end) => new(state[0]);
    }
}
