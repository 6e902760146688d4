namespace MLBridge.Tables;

/// <summary>
/// The LZF compression of h5py. Each item begins with a byte whose upper 3 bits are a length and lower 5 a number.
/// With length 0, number + 1 plain bytes follow. Otherwise the item repeats length + 2 earlier bytes: a length of 7 has
/// the next byte added, and then the number and one more byte give the distance, less 1.
/// </summary>
internal static class Lzf
{
    private const int NumberBits = 5;
    private const int LongLength = 7;
    private const int ShortestRepeat = 2;

    /// <summary>Whether the bytes are valid LZF that fills the target exactly.</summary>
    public static bool TryUnpack(ReadOnlySpan<byte> packed, Span<byte> target)
    {
        int read = 0;
        int written = 0;
        while (read < packed.Length)
        {
            (int length, int number) = int.DivRem(packed[read++], 1 << NumberBits);
            if (length == 0)
            {
                int count = number + 1;
                if (count > packed.Length - read || !packed.Slice(read, count).TryCopyTo(target[written..]))
                {
                    return false;
                }

                read += count;
                written += count;
                continue;
            }

            if (packed.Length - read < (length == LongLength ? 2 : 1))
            {
                return false;
            }

            length += ShortestRepeat + (length == LongLength ? packed[read++] : 0);
            int distance = (number << 8) + packed[read++] + 1;
            if (distance > written || length > target.Length - written)
            {
                return false;
            }

            // A byte at a time, since a repeat may overlap itself.
            for (int end = written + length; written < end; written++)
            {
                target[written] = target[written - distance];
            }
        }

        return written == target.Length;
    }
}
