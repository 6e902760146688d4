using MLBridge.Compute;
using MLBridge.Compute.Simd;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Tests.Compute;

/// <summary>Each approximated function against double precision, on floats spread evenly over all bit patterns.</summary>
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

    private static readonly Dictionary<
        string,
        (Func<Expr, Expr> Ours, Func<double, double> Exact, double Absolute, double Relative)
    > Functions = new()
    {
        ["sigmoid"] = (Expr.Sigmoid, x => 1 / (1 + Math.Exp(-x)), 2e-7, 0),
        ["tanh"] = (Expr.Tanh, Math.Tanh, 0, 1e-6),
        ["exp"] = (Expr.Exp, Math.Exp, 1e-38, 3e-7),
        ["log"] = (Expr.Log, Math.Log, 0, 3e-7),
        ["sin"] = (Expr.Sin, Math.Sin, 2e-7, 0),
        ["cos"] = (Expr.Cos, Math.Cos, 2e-7, 0),
        ["sqrt"] = (Expr.Sqrt, Math.Sqrt, 0, 1e-7),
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
            Check(
                Everywhere,
                EngineTests.Simd(bits).Compile(program).Map(tensor(Everywhere).view(-1, 1)).ToDoubles(),
                exact,
                absolute,
                relative
            );
        }
    }

    [Fact]
    public void ThePartsOfBoxMullerAreAccurateOnTheirRanges()
    {
        float[] shares = [.. Everywhere.Where(x => x is >= 1e-10f and <= 1)],
            angles = [.. Everywhere.Where(x => Math.Abs(x) <= 1)];
        Check(shares, Apply(shares, LaneMath<Lanes128>.MinusTwiceLog), u => -2 * Math.Log(u), 0, 4e-7);
        Check(angles, Apply(angles, LaneMath<Lanes128>.QuarterSine), x => Math.Sin(Math.PI * x / 2), 3e-7, 0);
        Check(angles, Apply(angles, LaneMath<Lanes128>.QuarterCosine), x => Math.Cos(Math.PI * x / 2), 3e-7, 0);
    }

    private static double[] Apply(float[] inputs, Func<Lanes128, Lanes128> function) => Array.ConvertAll(inputs, x =>
        {
            float* lanes = stackalloc float[Lanes128.Count];
            Lanes128.Store(function(Lanes128.Of(x)), lanes);
            return (double)lanes[0];
        });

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
            if (
                float.IsFinite((float)exact)
                    ? !(Math.Abs(found[i] - exact) <= absolute + (relative * Math.Abs(exact)))
                    : !((float)exact).Equals((float)found[i])
            )
            {
                Assert.Fail($"at {inputs[i]:R} it gives {found[i]:R} instead of {exact:R}");
            }
        }
    }
}
