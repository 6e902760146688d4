using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Tests.Paths;

public sealed class StepperTests
{
    /// <summary>
    /// Under a linear force the mean follows the noiseless path, which antithetic paths give without any scatter.
    /// </summary>
    [Fact]
    public void OverdampedStepsAreOfSecondOrder()
    {
        using var scope = NewDisposeScope();
        var backend = new Backend(new ComputeOptions { Precision = Precision.Float64 });
        var units = new Units(new Overdamped(beta: 1.6, mobility: 0.7), Horizon: 1.3, Centre: [0], Length: 0.9);
        double Bias(int steps)
        {
            var program = new PathProgram(steps) { Antithetic = true };
            var path = new CostedPath(units, (t, q) => (1.5 + (2 * t)) * q, start: 0.8);
            program.Output(CostedPath.StateOf(program.Walk(path, TimeGrid.Even(0, 1, steps))));
            return backend.Compile(program).Run([], 1, 2)[0].mean().ToNumber()
                - (0.8 * Math.Exp(-units.Variance / 2 * 2.5));
        }

        Assert.Equal(2, Math.Log2(Bias(32) / Bias(64)), 0.1);
    }
}
