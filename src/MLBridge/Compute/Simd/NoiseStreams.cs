using System.Runtime.CompilerServices;
using MLBridge.Platform;

namespace MLBridge.Compute.Simd;

/// <summary>
/// One xoshiro128++ generator for each lane of a block, seeded by the number of its path, with normals by Box–Muller.
/// They reach 6.66 standard deviations. In an antithetic block, the second half of the lanes mirrors the first.
/// </summary>
/// <param name="memory">Room for <see cref="Rows"/> rows of lanes: four of state, and one of spare normals.</param>
/// <param name="lanes">The lanes of a row, a multiple of twice the register's.</param>
/// <param name="antithetic">Whether the halves mirror each other.</param>
internal sealed unsafe class NoiseStreams<T>(float* memory, int lanes, bool antithetic)
    where T : struct, ILanes<T>
{
    public const int Rows = 5;

    private readonly int streams = antithetic ? lanes / 2 : lanes;
    private bool hasSpare;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Start(ulong seed, long firstPath)
    {
        var state = (uint*)memory;
        for (int lane = 0; lane < streams; lane++)
        {
            ulong low = Seeds.Derive(seed, firstPath + (antithetic ? 2 * lane : lane)),
                high = Seeds.Derive(low, 1);
            (state[lane], state[lanes + lane]) = ((uint)low, (uint)(low >> 32));
            (state[2 * lanes + lane], state[3 * lanes + lane]) = ((uint)high, (uint)(high >> 32));
        }

        hasSpare = false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Fill(float* target, int rows, bool normal)
    {
        for (float* row = target; row < target + (rows * lanes); row += lanes)
        {
            if (!normal)
            {
                Uniforms(row);
            }
            else if (hasSpare)
            {
                Copy(memory + (4 * lanes), row, 1);
            }
            else
            {
                Normals(row, memory + (4 * lanes));
            }

            hasSpare ^= normal;
            if (antithetic)
            {
                Copy(row, row + streams, normal ? -1 : 1);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static T Next(ref T a, ref T b, ref T c, ref T d)
    {
        T sum = T.AddBits(a, d),
            result = T.AddBits((sum << 7) | (sum >> 25), a),
            shifted = b << 9;
        c ^= a;
        d ^= b;
        b ^= c;
        a ^= d;
        c ^= shifted;
        d = (d << 11) | (d >> 21);
        return result;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Save(float* state, nint stride, T a, T b, T c, T d)
    {
        T.Store(a, state);
        T.Store(b, state + stride);
        T.Store(c, state + (2 * stride));
        T.Store(d, state + (3 * stride));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Copy(float* source, float* target, float sign)
    {
        for (nint i = 0, count = streams; i < count; i += T.Count)
        {
            T.Store(T.Load(source + i) * T.Of(sign), target + i);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Uniforms(float* target)
    {
        nint stride = lanes;
        for (float* state = memory, end = memory + streams; state < end; state += T.Count, target += T.Count)
        {
            T a = T.Load(state),
                b = T.Load(state + stride),
                c = T.Load(state + (2 * stride)),
                d = T.Load(state + (3 * stride));
            T.Store((T.FromInteger(Next(ref a, ref b, ref c, ref d) >> 9) + T.Of(0.5f)) * T.Of(1f / (1 << 23)), target);
            Save(state, stride, a, b, c, d);
        }
    }

    /// <summary>Two passes, random bits and then their transform: in one, the chain of dependent operations is too long to keep the core busy.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Normals(float* first, float* second)
    {
        nint stride = lanes,
            count = streams;
        float* state = memory;
        for (nint i = 0; i < count; i += T.Count, state += T.Count)
        {
            T a = T.Load(state),
                b = T.Load(state + stride),
                c = T.Load(state + (2 * stride)),
                d = T.Load(state + (3 * stride));
            T.Store(
                T.MultiplyAdd(
                    T.FromInteger(Next(ref a, ref b, ref c, ref d) >> 1),
                    T.Of(1f / (1L << 31)),
                    T.Of(1f / (1L << 32))
                ),
                first + i
            );
            T.Store(Next(ref a, ref b, ref c, ref d), second + i);
            Save(state, stride, a, b, c, d);
        }

        for (nint i = 0; i < count; i += T.Count)
        {
            // The angle covers half a circle, and the lowest bit, which rounding drops from it, picks the half.
            T bits = T.Load(second + i),
                angle = T.FromInteger(bits) * T.Of(1f / (1L << 31));
            T radius = T.Sqrt(LaneMath<T>.MinusTwiceLog(T.Load(first + i))) ^ (bits << 31);
            T.Store(radius * LaneMath<T>.QuarterSine(angle), first + i);
            T.Store(radius * LaneMath<T>.QuarterCosine(angle), second + i);
        }
    }
}
