using BenchmarkDotNet.Attributes;
using MLBridge.Compute;
using MLBridge.Controls;
using static TorchSharp.torch;

namespace MLBridge.Benchmarks;

/// <summary>
/// 2¹⁷ paths of 128 Euler steps through a 3-32-32-1 network with SiLU, on one thread, noise included.
/// </summary>
[IterationCount(5)]
public class Rollouts
{
    private const int Paths = 1 << 17;
    private const int Steps = 128;

    private Walker? walker;

    [Params(BackendKind.Simd, BackendKind.Tensor)]
    public BackendKind Backend { get; set; }

    [GlobalSetup]
    public void Compile()
    {
        var backend = new Backend(new ComputeOptions { Backend = Backend, Threads = 1 });
        var network = new Perceptron([3, 32, 32, 1], empty(0), seed: 1, silent: false);
        var program = new PathProgram(Steps);
        PathState position = program.State(program.Noise(1));
        Expr time = Expr.PerStep(Enumerable.Range(0, Steps).Select(n => (double)n / Steps));
        Expr q = position.Value;
        Expr drift = network.Apply(Expr.Join(time, q, q * ((q * q) - 1)));
        Expr noise = Math.Sqrt(0.4 / Steps) * program.Noise(1);
        position.Next = q + (drift / Steps) + noise;
        program.Output(q);
        walker = backend.Compile(program);
    }

    [Benchmark]
    public void Walk() => walker!.Run([], seed: 1, Paths)[0].Dispose();
}
