using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using BenchmarkDotNet.Attributes;
using MLBridge.Compute.Simd;

namespace MLBridge.Benchmarks;

/// <summary>The limit of one core: 10¹¹ floating-point operations, as fused multiply-adds on registers alone.</summary>
[IterationCount(15)]
public class Peak
{
    private const double Operations = 1e11;

    private readonly float factor = 0.999f;

    [Benchmark]
    public float MultiplyAdds() =>
        Vector512.IsHardwareAccelerated ? Spin<Lanes512>(factor)
        : Vector256.IsHardwareAccelerated ? Spin<Lanes256>(factor)
        : Spin<Lanes128>(factor);

    /// <summary>Twelve independent chains hide the latency of two units.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static float Spin<T>(float factor)
        where T : struct, ILanes<T>
    {
        T x = T.Of(factor),
            y = T.Of(1e-9f * factor);
        T a = T.Of(1),
            b = T.Of(2),
            c = T.Of(3),
            d = T.Of(4),
            e = T.Of(5),
            f = T.Of(6),
            g = T.Of(7),
            h = T.Of(8),
            i = T.Of(9),
            j = T.Of(10),
            k = T.Of(11),
            l = T.Of(12);
        for (long rounds = (long)(Operations / (24 * T.Count)); rounds > 0; rounds--)
        {
            (a, b, c, d) = (
                T.MultiplyAdd(x, y, a),
                T.MultiplyAdd(x, y, b),
                T.MultiplyAdd(x, y, c),
                T.MultiplyAdd(x, y, d)
            );
            (e, f, g, h) = (
                T.MultiplyAdd(x, y, e),
                T.MultiplyAdd(x, y, f),
                T.MultiplyAdd(x, y, g),
                T.MultiplyAdd(x, y, h)
            );
            (i, j, k, l) = (
                T.MultiplyAdd(x, y, i),
                T.MultiplyAdd(x, y, j),
                T.MultiplyAdd(x, y, k),
                T.MultiplyAdd(x, y, l)
            );
        }

        return T.Total(a + b + c + d + e + f + g + h + i + j + k + l);
    }
}
