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

    /// <summary>A round has twelve multiply-adds, of two operations each.</summary>
    private const int OperationsPerRound = 24;

    // A field, so that the compiler cannot work the products out beforehand.
    private readonly float factor = 0.999f;

    [Benchmark]
    public float MultiplyAdds()
    {
        if (Vector512.IsHardwareAccelerated)
        {
            return Spin<Lanes512>(factor);
        }

        return Vector256.IsHardwareAccelerated ? Spin<Lanes256>(factor) : Spin<Lanes128>(factor);
    }

    /// <summary>Twelve independent chains hide the latency of two units.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static float Spin<T>(float factor)
        where T : struct, ILanes<T>
    {
        T x = T.Of(factor);
        T y = T.Of(1e-9f * factor);
        T a = T.Of(1);
        T b = T.Of(2);
        T c = T.Of(3);
        T d = T.Of(4);
        T e = T.Of(5);
        T f = T.Of(6);
        T g = T.Of(7);
        T h = T.Of(8);
        T i = T.Of(9);
        T j = T.Of(10);
        T k = T.Of(11);
        T l = T.Of(12);
        for (long rounds = (long)(Operations / (OperationsPerRound * T.Count)); rounds > 0; rounds--)
        {
            a = T.MultiplyAdd(x, y, a);
            b = T.MultiplyAdd(x, y, b);
            c = T.MultiplyAdd(x, y, c);
            d = T.MultiplyAdd(x, y, d);
            e = T.MultiplyAdd(x, y, e);
            f = T.MultiplyAdd(x, y, f);
            g = T.MultiplyAdd(x, y, g);
            h = T.MultiplyAdd(x, y, h);
            i = T.MultiplyAdd(x, y, i);
            j = T.MultiplyAdd(x, y, j);
            k = T.MultiplyAdd(x, y, k);
            l = T.MultiplyAdd(x, y, l);
        }

        return T.Total(a + b + c + d + e + f + g + h + i + j + k + l);
    }
}
