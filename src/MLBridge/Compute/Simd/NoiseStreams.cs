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
    public const int Rows = StateRows + 1;

    private const int StateRows = 4;
    private const float TwoToMinus23 = 1f / (1 << 23);
    private const float TwoToMinus31 = 1f / (1L << 31);
    private const float TwoToMinus32 = 1f / (1L << 32);

    private readonly int streams = antithetic ? lanes / 2 : lanes;

    // Box–Muller makes two rows of normals at a time, and the second is kept for the next draw.
    private bool hasSpare;

    /// <summary>Seeds the lanes for a block of paths.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Start(ulong seed, long firstPath)
    {
        var state = (uint*)memory;
        for (int lane = 0; lane < streams; lane++)
        {
            long path = firstPath + (antithetic ? 2 * lane : lane);
            ulong low = Seeds.Derive(seed, path);
            ulong high = Seeds.Derive(low, 1);
            state[lane] = (uint)low;
            state[lanes + lane] = (uint)(low >> 32);
            state[(2 * lanes) + lane] = (uint)high;
            state[(3 * lanes) + lane] = (uint)(high >> 32);
        }

        hasSpare = false;
    }

    /// <summary>Fills rows of lanes with standard normal numbers, or with uniform ones in (0, 1).</summary>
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
                Copy(memory + (StateRows * lanes), row, sign: 1);
            }
            else
            {
                Normals(row, memory + (StateRows * lanes));
            }

            hasSpare ^= normal;
            if (antithetic)
            {
                Copy(row, row + streams, sign: normal ? -1 : 1);
            }
        }
    }

    /// <summary>One step of xoshiro128++ on its four words of state. It gives 32 random bits in each lane.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static T Next(ref T a, ref T b, ref T c, ref T d)
    {
        T sum = T.AddBits(a, d);
        T result = T.AddBits((sum << 7) | (sum >> 25), a);
        T shifted = b << 9;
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
        nint count = streams;
        for (nint i = 0; i < count; i += T.Count)
        {
            T.Store(T.Load(source + i) * T.Of(sign), target + i);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Uniforms(float* target)
    {
        nint stride = lanes;
        float* end = memory + streams;
        for (float* state = memory; state < end; state += T.Count, target += T.Count)
        {
            T a = T.Load(state);
            T b = T.Load(state + stride);
            T c = T.Load(state + (2 * stride));
            T d = T.Load(state + (3 * stride));

            // The middle of one of 2²³ equal cells, which a float holds exactly, and which is neither 0 nor 1.
            T cell = T.FromInteger(Next(ref a, ref b, ref c, ref d) >> 9);
            T.Store((cell + T.Of(0.5f)) * T.Of(TwoToMinus23), target);
            Save(state, stride, a, b, c, d);
        }
    }

    /// <summary>
    /// Two passes, random bits and then their transform: in one, the chain of dependent operations is too long to keep
    /// the core busy.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Normals(float* first, float* second)
    {
        nint stride = lanes;
        nint count = streams;
        float* state = memory;
        for (nint i = 0; i < count; i += T.Count, state += T.Count)
        {
            T a = T.Load(state);
            T b = T.Load(state + stride);
            T c = T.Load(state + (2 * stride));
            T d = T.Load(state + (3 * stride));

            // The radius comes from the middle of one of 2³¹ equal cells, and the angle from 32 more bits.
            T cell = T.FromInteger(Next(ref a, ref b, ref c, ref d) >> 1);
            T.Store(T.MultiplyAdd(cell, T.Of(TwoToMinus31), T.Of(TwoToMinus32)), first + i);
            T.Store(Next(ref a, ref b, ref c, ref d), second + i);
            Save(state, stride, a, b, c, d);
        }

        for (nint i = 0; i < count; i += T.Count)
        {
            // The angle covers half a circle, and the lowest bit, which rounding drops from it, picks the half.
            T bits = T.Load(second + i);
            T angle = T.FromInteger(bits) * T.Of(TwoToMinus31);
            T radius = T.Sqrt(LaneMath<T>.MinusTwiceLog(T.Load(first + i))) ^ (bits << 31);
            T.Store(radius * LaneMath<T>.QuarterSine(angle), first + i);
            T.Store(radius * LaneMath<T>.QuarterCosine(angle), second + i);
        }
    }
}
