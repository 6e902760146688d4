using MLBridge.Compute;
using MLBridge.Compute.Simd;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Tests.Compute;

/// <summary>
/// Each approximated function against double precision, on floats spread evenly over all bit patterns.
/// </summary>
public sealed unsafe class LaneMathTests
{
    private static readonly float[] Everywhere =
    [
        .. Enumerable.Range(0, 1 << 18).Select(i => BitConverter.UInt32BitsToSingle(unchecked((uint)i * 16411))),
        0,
        -0f,
        1,
        -1,
        float.Epsilon,
        float.MaxValue,
        float.MinValue,
        float.PositiveInfinity,
        float.NegativeInfinity,
        float.NaN,
    ];

    private static readonly Dictionary<string, Approximation> Functions = new()
    {
        ["sigmoid"] = new(Expr.Sigmoid, x => 1 / (1 + Math.Exp(-x)), Absolute: 2e-7, Relative: 0),
        ["tanh"] = new(Expr.Tanh, Math.Tanh, Absolute: 0, Relative: 1e-6),
        ["exp"] = new(Expr.Exp, Math.Exp, Absolute: 1e-38, Relative: 3e-7),
        ["log"] = new(Expr.Log, Math.Log, Absolute: 0, Relative: 3e-7),
        ["sin"] = new(Expr.Sin, Math.Sin, Absolute: 2e-7, Relative: 0),
        ["cos"] = new(Expr.Cos, Math.Cos, Absolute: 2e-7, Relative: 0),
        ["sqrt"] = new(Expr.Sqrt, Math.Sqrt, Absolute: 0, Relative: 1e-7),
    };

    public static TheoryData<string> Names => [.. Functions.Keys];

    [Theory]
    [MemberData(nameof(Names))]
    public void AFunctionOfFormulasIsAccurateOnEveryFloat(string name)
    {
        using var scope = NewDisposeScope();
        (Func<Expr, Expr> ours, Func<double, double> exact, double absolute, double relative) = Functions[name];
        var program = new PathProgram();
        program.Output(ours(program.Input(1)));
        foreach (int bits in new[] { 128, 256, 512 })
        {
            Walker walker = EngineTests.Simd(bits).Compile(program);
            double[] found = walker.Map(tensor(Everywhere).view(-1, 1)).ToDoubles();
            Check(Everywhere, found, exact, absolute, relative);
        }
    }

    [Fact]
    public void ThePartsOfBoxMullerAreAccurateOnTheirRanges()
    {
        float[] shares = [.. Everywhere.Where(x => x is >= 1e-10f and <= 1)];
        float[] angles = [.. Everywhere.Where(x => Math.Abs(x) <= 1)];
        Check(shares, Apply(shares, LaneMath<Lanes128>.MinusTwiceLog), u => -2 * Math.Log(u), 0, 4e-7);
        Check(angles, Apply(angles, LaneMath<Lanes128>.QuarterSine), x => Math.Sin(Math.PI * x / 2), 3e-7, 0);
        Check(angles, Apply(angles, LaneMath<Lanes128>.QuarterCosine), x => Math.Cos(Math.PI * x / 2), 3e-7, 0);
    }

    private static double[] Apply(float[] inputs, Func<Lanes128, Lanes128> function)
    {
        float* lanes = stackalloc float[Lanes128.Count];
        var values = new double[inputs.Length];
        for (int i = 0; i < inputs.Length; i++)
        {
            Lanes128.Store(function(Lanes128.Of(inputs[i])), lanes);
            values[i] = lanes[0];
        }

        return values;
    }

    private static void Check(
        float[] inputs,
        double[] found,
        Func<double, double> function,
        double absolute,
        double relative
    )
    {
        for (int i = 0; i < inputs.Length; i++)
        {
            double exact = function(inputs[i]);
            bool isRight = float.IsFinite((float)exact)
                ? Math.Abs(found[i] - exact) <= absolute + (relative * Math.Abs(exact))
                : ((float)exact).Equals((float)found[i]);
            if (!isRight)
            {
                Assert.Fail($"at {inputs[i]:R} it gives {found[i]:R} instead of {exact:R}");
            }
        }
    }

    /// <summary>A function of the graphs, the same in double precision, and the errors that are allowed.</summary>
    private sealed record Approximation(
        Func<Expr, Expr> Ours,
        Func<double, double> Exact,
        double Absolute,
        double Relative
    );
}
